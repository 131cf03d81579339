# The periodic orbit whose lowest elevation is highest, from a crude guess: at rest at `x_guess` and `z_guess`.
include "sail.inc"

mission { mode = optimize, maximize = "orbit.min(pole.elevation)", transition = synodic, output_step = 3 h }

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
