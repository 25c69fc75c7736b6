"""The pinned figures that were wrong, each with the reason. Other tests hold their right values.

Each key is a regular expression for the whole of a key "book | model | figure" in `0.2.0.json`.
"""

CORRECTED = {
    r"young stock \|  \| stress": "A replay moves a young stock by its beta, not by the mean of its peers.",
    r"young stock \| historical window \| .*": "A fixed window is filled from all the known returns.",
    r"(bonds|swap and forward|options among others|ageing) \| parametric .*": (
        "Cash flows take their key-rate deltas. The map that keeps their variance misjudged hedges."
    ),
    r"(sensitivities|options among others|ageing) \| (historical|evt) .*volatility=(?!.*filter=factor).*": (
        "Beside options, the other factors follow the options' own. Filtering each apart broke hedges."
    ),
    r"options among others \| monte_carlo volatility=gjr .* \| risk classes": (
        "A class in which options and bonds have little of the risk is simulated as if they were not held."
    ),
    r"ageing \| .* \| risk classes": "Each class takes its own carry, and not the whole book's.",
    r"ending within the horizon \| (?!monte_carlo).+ \| .*|ending within the horizon \| .* \| risk classes": (
        "The stretches between endings add up as independent moves, and a small option counts for its share."
    ),
}
