"""The pinned figures that were wrong, each with the reason. Other tests hold their right values.

Each key is a regular expression for the whole of a key "book | model | figure" in `0.2.0.json`.
"""

CORRECTED = {
    r"(bonds|swap and forward|options among others|ageing) \| parametric .*": (
        "Cash flows take their key-rate deltas. The map that keeps their variance misjudged hedges."
    ),
}
