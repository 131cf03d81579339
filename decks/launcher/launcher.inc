# A two-stage kerosene launcher, and the Earth that it flies from. The figures are plausible, and of no real vehicle.
body earth {
  mu = 398600.4418 km^3/s^2, radius = 6378.137 km, flattening = "1 / 298.257223563"
  j2 = 1.08263e-3, rotation_rate = 7.292115e-5 rad/s
  atmosphere us76 { }
}
environment { j2 = [earth] }

table drag_coefficient {
  x      = [0,    0.4,  0.7,  0.9,  1.1,  1.4,  2,    3,    4.5,  7,    12,   30]
  values = [0.30, 0.30, 0.33, 0.44, 0.58, 0.56, 0.45, 0.35, 0.28, 0.24, 0.22, 0.22]
  interpolation = cubic
}

vehicle launcher {
  dry_mass = 16000 kg   # the upper stage, with 12 t of payload
  element booster   { mass = 25000 kg }
  element fairing   { mass = 1900 kg }
  tank booster_fuel { mass = 400000 kg }
  tank upper_fuel   { mass = 105000 kg }
  engine first  { thrust = 8200 kN, isp = 311 s, exit_area = 6 m^2, tanks = [booster_fuel], throttle = "power" }
  engine second { thrust = 950 kN, isp = 348 s, tanks = [upper_fuel] }
  aero { area = 16 m^2, cd = "drag_coefficient(mach) + 2 * sin(alpha)^2", cl = "1.2 * sin(2 * alpha)" }
}

let power = 1
