# A solar sail that stays in view of the Moon's south pole, in the circular restricted three-body problem
# (Ozimek, Grebow and Howell, 2010). The lets `sail_acceleration`, `x_guess`, `z_guess` and `x_range` pick the orbit.
mission { mode = optimize, maximize = "orbit.min(pole.elevation)", output_step = 3 h }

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

fourier sail_pitch { period = "month", mean = free -35.26 deg, cos = free [0, 0, 0, 0, 0] deg in [-0.7 rad, 0.7 rad] }
fourier sail_clock { period = "month", sin = free [0, 0, 0, 0, 0] deg in [-0.7 rad, 0.7 rad] }

let rest = "[x_guess, 0, z_guess] * distance"

phase orbit {
  initial  { frame = synodic, position = free "rest", velocity = free [0, 0, 0] km/s }
  duration = "month"
  steering sunline { elevation = "sail_pitch", azimuth = "sail_clock" }
  periodic { frame = synodic }
  guess path { frame = synodic, position = "rest" }

  require path "-x_range <= synodic.x / distance - x_guess <= x_range"
  require path "incidence <= 90 deg"
}

report lowest_elevation = "orbit.min(pole.elevation)" as deg
report greatest_range   = "orbit.max(pole.range)" as km
report pitch_rate       = "orbit.max(abs(rate(sail_pitch)))" as deg/d
report clock_rate       = "orbit.max(abs(rate(sail_clock)))" as deg/d
record elevation        = "pole.elevation" as deg
