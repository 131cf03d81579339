# A day on a long ellipse. It starts ten minutes before a perigee of 200 km, and crosses the Earth's shadow.
phase coast {
  initial {
    periapsis_altitude = 200 km, apoapsis_altitude = 378000 km
    inc = 28.5 deg, raan = 0 deg, arg_periapsis = 200 deg, true_anomaly = -50 deg
  }
  duration = 1 day
}
