# The steering of the paper's orbit below L2 with a sail of 1.70 mm/s^2 (Ozimek, Grebow and Howell, 2010, table 3).
let sail_acceleration = 1.70 mm/s^2

fourier sail_pitch {
  period = "month"
  mean   = -0.8076988446188386 rad
  cos    = [-0.03760510052379947, 0.09198677776698262, 0.04178169912132836, -0.005380796885631299, 0.01457063836041965] rad
}
fourier sail_clock {
  period = "month"
  sin    = [-0.4206338880883266, 0.06788375238824441, -0.1503551493545528, 0.03061175727108182, -0.0233762194758081] rad
}
