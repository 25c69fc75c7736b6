"""The pinned figures that were wrong, each with the reason. Other tests hold their right values.

Each key is a regular expression for the whole of a key "book | model | figure" in `0.2.0.json`.
"""

CORRECTED = {
    r"young stock \|  \| stress": "A replay moves a young stock by its beta, not by the mean of its peers.",
    r"young stock \| historical window \| .*": "A fixed window is filled from all the known returns.",
    r"(bonds|swap and forward|options among others|ageing) \| parametric .*": (
        "Cash flows take their key-rate deltas. The map that keeps their variance misjudged hedges."
    ),
}
