// The type of every index and count in the core.
#pragma once

#include <cstdint>

namespace couponx {

using Index = std::int64_t;

}  // namespace couponx
