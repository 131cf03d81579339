# The Earth of NASA's atmospheric check cases (NASA/TM-2015-218675): WGS-84, turning, with J2 and standard air.
units { length = ft, speed = ft/s, mass = slug }

body earth {
  mu = 3.986004418e14 m^3/s^2, radius = 6378137 m, flattening = "1 / 298.257223563"
  j2 = 1.08262982e-3, rotation_rate = 7.292115e-5 rad/s
  atmosphere us76 { }
}
environment { j2 = [earth] }

record height  = "altitude" as ft
record north   = "velocity_ned.x" as ft/s
record east    = "velocity_ned.y" as ft/s
record down    = "velocity_ned.z" as ft/s
record heading = "ned.yaw" as deg
record incline = "ned.pitch" as deg
record bank    = "ned.roll" as deg

report height     = "altitude" as ft
report east_speed = "velocity_ned.y" as ft/s
report heading    = "ned.yaw" as deg
report incline    = "ned.pitch" as deg
report bank       = "ned.roll" as deg
report roll_rate  = "body_rate.x" as deg/s
