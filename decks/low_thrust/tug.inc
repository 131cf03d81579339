# A nuclear-electric tug in the circular restricted three-body problem (Kluever and Pierson).
# The paper gives the mass, the thrust and the flow of 107.5 kg/h. The constants and altitudes are assumed.
mission { mode = optimize, maximize = "mass", output_step = 1 h }

body earth { mu = 398600.4418 km^3/s^2, radius = 6378.137 km }
body moon {
  mu = 4902.8 km^3/s^2, radius = 1738 km
  orbit circular { about = earth, radius = 384400 km }
}
frame paper { origin = earth, rotating = [moon, earth] }

environment { center = earth, gravity = [earth, moon] }

vehicle tug {
  dry_mass = 80000 kg
  tank xenon { mass = 20000 kg }
  engine ion { thrust = 2942 N, isp = "2942 N / (107.5 kg/h * g0)" }
}

let earth_altitude = 315 km
let lunar_altitude = 100 km

report final_mass      = "mass" as kg
report escape_time     = "escape.duration" as d
report coast_time      = "coast.duration" as d
report capture_time    = "capture.duration" as h
report start_longitude = "escape.start.paper.arg_latitude" as deg
