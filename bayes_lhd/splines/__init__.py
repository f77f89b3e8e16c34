"""Time series as splines whose coefficients vary with the inputs. Arrays in, arrays out."""
