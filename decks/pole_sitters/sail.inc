# A solar sail in view of the Moon's south pole, in the circular restricted three-body problem
# (Ozimek, Grebow and Howell, 2010). It needs the let `sail_acceleration`, the series `sail_pitch` and `sail_clock`,
# and a phase `orbit`.
let mass_ratio = 0.012150585609624
let distance   = 385692.5 km
let time_unit  = 4.36439991512776 d
let sun_rate   = 12.1423770706749 deg/d
let month      = "360 deg / sun_rate"

body earth { mu = "(1 - mass_ratio) * distance^3 / time_unit^2" }
body moon {
  mu = "mass_ratio * distance^3 / time_unit^2", radius = 1737.4 km
  orbit circular { about = earth, radius = "distance" }
}
frame synodic { origin = barycenter, rotating = [earth, moon] }
environment { center = earth, gravity = [earth, moon] }
station pole { body = moon, latitude = -90 deg, longitude = 0 deg }

vehicle sitter {
  sail { acceleration = "sail_acceleration", frame = synodic, light = "[cos(sun_rate * time), -sin(sun_rate * time), 0]" }
}

report lowest_elevation = "orbit.min(pole.elevation)" as deg
report greatest_range   = "orbit.max(pole.range)" as km
report pitch_rate       = "orbit.max(abs(rate(sail_pitch)))" as deg/d
report clock_rate       = "orbit.max(abs(rate(sail_clock)))" as deg/d
record elevation        = "pole.elevation" as deg
record synodic_x        = "synodic.x" as km
record synodic_y        = "synodic.y" as km
record synodic_z        = "synodic.z" as km
