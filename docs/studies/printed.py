"""The values that Ding and Zhou print in Appendix A, at n = 500."""

# Tables 1 and 2: the two-step (b, c); its mean operator-norm error, and the lasso's.
ERRORS = {
    ("MA(1)", "fourier"): ((2, 2), 1.09, 1.48),
    ("MA(1)", "legendre"): ((2, 6), 1.46, 1.64),
    ("MA(1)", "db16"): ((2, 4), 1.31, 1.84),
    ("MA(2)", "fourier"): ((2, 4), 1.28, 1.6),
    ("MA(2)", "legendre"): ((3, 7), 1.43, 1.86),
    ("MA(2)", "db16"): ((3, 8), 1.37, 1.67),
    ("AR(1)", "fourier"): ((4, 8), 0.46, 0.42),
    ("AR(1)", "legendre"): ((4, 10), 0.56, 0.64),
    ("AR(1)", "db16"): ((4, 8), 0.62, 0.62),
    ("AR(2)", "fourier"): ((6, 8), 0.71, 0.68),
    ("AR(2)", "legendre"): ((7, 12), 0.76, 0.86),
    ("AR(2)", "db16"): ((6, 8), 0.83, 0.9),
}
# Tables 3 and 4: the same two's rejections of a true null at 5%, by k0 and basis.
REJECTIONS = {
    (0, "fourier"): (4.6, 4.1),
    (0, "legendre"): (4.8, 6.1),
    (0, "db16"): (4.8, 3.9),
    (2, "fourier"): (5.0, 5.8),
    (2, "legendre"): (4.8, 5.4),
    (2, "db16"): (5.0, 4.2),
}
