"""Numbers as the report's sentences give them."""


def amount(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def share(part: float) -> str:
    """Whole percents, unless that would turn a few into none or most into all."""
    margin = min(part, 1 - part)
    if 0 < margin < 1e-4:
        return "under 0.01%" if part < 0.5 else "over 99.99%"
    decimals = 0 if margin == 0 or margin >= 0.1 else 1 if margin >= 0.01 else 2
    return f"{part:.{decimals}%}"
