"""The words by which a row says that an order did not take place, or a coupon was withdrawn."""

import pyarrow as pa
import pyarrow.compute as pc

from couponx.reading.table import flags, matches
from couponx.support.arrays import Flags

_VOID = (
    r"cancel|void|refunded|^refund$|fail|declin|reject|expired|abandon|trash|draft|no.?show|"
    r"(\bun|\bin|not.?)(paid|complet|succe|deliver|finish)|reversed|charge.?back|annul|anulad|"
    r"storn|batal|取消|退款|未支付|未完成"
)
_PLACED = (
    r"complet|paid|succe|deliver|fulfil|finish|done|closed|process|shipped|confirm|authori|"
    r"pending|on.?hold|partial|captur|settled|active|accept|approv|placed|open|^ok$|"
    r"no.payment.required|完成|已支付"
)
_WITHDRAWN = r"cancel|void|revok|disabl|deactivat|delet|withdr|trash|draft|作废"


def is_void(status: pa.ChunkedArray, counted: tuple[str, ...] | None = None) -> Flags:
    """`counted` are the caller's statuses of the orders that took place."""
    distinct, words = _words(status)
    if counted is None:
        void = matches(words, _VOID) & ~matches(words, "partial|not.?(cancel|refund)")
    else:
        void = ~flags(pc.is_in(words, pa.array(counted, words.type)))
    return flags(pc.is_in(status, distinct.filter(void)))


def is_unknown(status: pa.ChunkedArray) -> Flags:
    distinct, words = _words(status)
    return flags(pc.is_in(status, distinct.filter(~matches(words, f"{_VOID}|{_PLACED}"))))


def withdrawals(status: pa.ChunkedArray) -> list[str]:
    """The statuses among these that say that a coupon was taken back."""
    distinct, words = _words(status)
    return sorted(distinct.filter(matches(words, _WITHDRAWN)).to_pylist())


def _words(status: pa.ChunkedArray) -> tuple[pa.Array, pa.Array]:
    distinct = pc.unique(status).drop_null()
    return distinct, pc.utf8_lower(pc.utf8_normalize(distinct, "NFKC"))
