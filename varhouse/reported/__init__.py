"""Somebody else's P&L and VaR: `file` reads them, `alignment` pairs them, and `challengers` rivals them."""
