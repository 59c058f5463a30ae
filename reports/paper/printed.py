"""The entries of the paper's three numerical tables, as printed."""

# Table 4, in percent: (hypothesis, power) -> CS, DEX, RS.
DETECTABLE_EFFECTS = {
    ("CMD", 0.8): (9, 9, 9),
    ("CMD", 0.9): (10, 10, 10),
    ("LDD", 0.8): (22, 26, 26),
    ("LDD", 0.9): (25, 30, 30),
}

# Table 5: (hypothesis, V(t₀), ρ(e,t₀)) -> CS, DEX, RS. At V(t₀) = 0 it prints each N again for ρ(e,t₀) = 0.8.
SAMPLE_SIZES = {
    ("CMD", 0, 0.0): (151, 144, 144),
    ("CMD", 100, 0.0): (151, 144, 147),
    ("CMD", 100, 0.8): (155, 152, 160),
    ("LDD", 0, 0.0): (918, 1330, 1305),
    ("LDD", 100, 0.0): (863, 1215, 1260),
    ("LDD", 100, 0.8): (897, 1286, 1289),
}

# Table 6: (κ, V(t₀)) -> N, r and power in percent, for CS, DEX, RS.
OPTIMAL_DESIGNS = {
    (5, 0): ((1041, 1, 79), (1041, 1, 73), (1041, 1, 70)),
    (5, 100): ((1041, 1, 83), (1041, 1, 77), (1041, 1, 72)),
    (20, 0): ((657, 18, 98), (925, 7, 79), (757, 13, 82)),
    (20, 100): ((657, 18, 99), (1190, 1, 82), (781, 12, 83)),
}
