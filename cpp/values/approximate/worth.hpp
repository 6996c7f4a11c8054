// What every solver of a large wallet finds.
#pragma once

#include <vector>

namespace couponx {

struct Worth {
  double value = 0;               // V(C)
  std::vector<double> marginals;  // V(C) − V(C less one coupon), for each group
};

}  // namespace couponx
