# The Sun, the Earth and the Moon pull one another in a plane, with no ephemeris (Johansson, 2005).
let G = 6.6433e-11 m^3/kg/s^2   # the value that the thesis flies

body sun { mu = "G * 1.99e30 kg" }
body earth {
  mu = "G * 6e24 kg"
  orbit integrated { about = sun, position = [1.5e11, 0, 0] m, velocity = [0, 29680, 0] m/s }
}
body moon {
  mu = "G * 7.35e22 kg"
  orbit integrated { about = earth, position = [3.56e8, 0, 0] m, velocity = [0, 1092.9, 0] m/s }
}

vehicle satellite { dry_mass = 1000 kg }
