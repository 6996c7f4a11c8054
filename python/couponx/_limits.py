"""The sizes past which input is refused. All are well above real use."""

MAX_DAYS_LEFT = 3_660
MIN_AMOUNT = 1e-9
MAX_AMOUNT = 1e15
MAX_LOG_FARE_MEAN = 40.0
MAX_LOG_FARE_SD = 10.0
MAX_WALLET_COUPONS = 1_000
MAX_PARAMETER = 1e100
MAX_SPREAD = 100.0
