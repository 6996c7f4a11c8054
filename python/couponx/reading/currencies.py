"""The signs, letters and codes of currencies, and which of them can stand for the same one."""

import re

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU DOP BRL"
# What is written beside an amount, in lower case, and the codes that it may stand for.
_CODES = {
    spelling: frozenset(codes.split())
    for spellings, codes in {
        "$ dollar dollars": _DOLLARS,
        "us$": "USD",
        "c$ ca$": "CAD",
        "a$ au$": "AUD",
        "r$": "BRL",
        "€ euro euros": "EUR",
        "£": "GBP EGP",
        "¥": "CNY JPY",
        "元 rmb yuan": "CNY TWD",
        "円 yen": "JPY",
        "₩ 원": "KRW",
        "₹": "INR",
        "rs": "INR PKR LKR NPR",
        "rp": "IDR",
        "rm": "MYR",
        "₫ đ vnđ": "VND",
        "฿ บาท": "THB",
        "₱": "PHP",
        "₦ n": "NGN",
        "r": "ZAR",
        "ksh kshs": "KES",
        "tsh": "TZS",
        "ush": "UGX",
        "tk ৳": "BDT",
        "₺ tl": "TRY",
        "₽ руб р": "RUB BYN",
        "₴ грн": "UAH",
        "лв": "BGN",
        "din дин": "RSD",
        "kr": "SEK NOK DKK ISK",
        "fr sfr": "CHF",
        "ft": "HUF",
        "zł zl": "PLN",
        "kč kc": "CZK",
        "lei": "RON MDL",
        "s/": "PEN",
        "q": "GTQ",
        "bs": "BOB VES",
        "gs": "PYG",
        "dh dhs د.إ": "AED MAD",
        "sr ر.س": "SAR",
        "le ج.م": "EGP",
    }.items()
    for spelling in spellings.split()
}
_CODES |= {code.lower(): frozenset([code]) for codes in _CODES.values() for code in codes}
_WORDS = "|".join(map(re.escape, sorted(_CODES, key=len, reverse=True)))

# A regular expression for Arrow.
CURRENCY = rf"[A-Z]{{0,3}}\p{{Sc}}|[A-Z]{{3}}|(?i:{_WORDS})\.?"


def is_currency(text: str) -> bool:
    return _key(text) in _CODES


def differ(first: str, second: str) -> bool:
    """Whether two spellings cannot be the same currency."""
    keys = _key(first), _key(second)
    # Whoever writes C$ beside $ does so to tell the two apart.
    if "$" in keys and all(key.endswith("$") for key in keys):
        return not {"$", "us$"}.issuperset(keys)
    if all(key in _CODES for key in keys):
        return _CODES[keys[0]].isdisjoint(_CODES[keys[1]])
    # An unlisted sign may be that of any code.
    return keys[0] != keys[1] and keys[0].isalpha() == keys[1].isalpha()


def _key(text: str) -> str:
    return text.strip().lower().removesuffix(".")
