# The satellite feels the Moon, which its plan left out. A `feedback` block in the including deck holds it to the plan.
include "four_bodies.inc"

reference plan { deck = "coast.deck" }
environment { gravity = [earth, sun, moon] }

phase track {
  initial { position = "plan.coast.start.position", velocity = "plan.coast.start.velocity" }
  duration    = 70 h
  coordinates = relative   # a stiff loop would magnify the rounding of a position 300,000 km long
}

report largest_error = "track.max(norm(tracking_error))" as m
report total_delta_v = "delta_v" as m/s
record error         = "norm(tracking_error)" as m
