#include <stdexcept>

#include "kernels/simd_math.hpp"
#include "tests/support.hpp"

namespace couponx::tests {

// The tests are compiled for the baseline: SSE2 on x86-64, and NEON on Arm.
using Lanes = kernels::Batch<xsimd::default_arch>;

TEST_CASE("the vector exp and log agree with the standard library over their range") {
  for (int step = -400; step <= 400; ++step) {
    const double x = 1.7699 * step;
    CHECK(kernels::bounded_exp(Lanes(x)).get(0) / std::exp(x) == near(1, 1e-15));
    CHECK(kernels::positive_log(Lanes(std::exp(x))).get(1) == near(x, 1e-15));
  }
}

TEST_CASE("transposing exchanges rows and lanes") {
  std::array<Lanes, Lanes::size> rows{};
  for (std::size_t row = 0; row < Lanes::size; ++row) {
    std::array<double, Lanes::size> cells{};
    for (std::size_t lane = 0; lane < Lanes::size; ++lane) cells[lane] = 10 * row + lane;
    rows[row] = Lanes::load_unaligned(cells.data());
  }
  kernels::transpose(rows);
  for (std::size_t row = 0; row < Lanes::size; ++row) {
    for (std::size_t lane = 0; lane < Lanes::size; ++lane) {
      CHECK(rows[row].get(lane) == 10 * lane + row);
    }
  }
}

TEST_CASE("the baseline always runs, and an unknown instruction set is refused") {
  CHECK(kernels::available_instruction_sets().back() == "baseline");
  CHECK_THROWS_AS(kernels::use_instruction_set("mmx"), std::invalid_argument);
}

}  // namespace couponx::tests
