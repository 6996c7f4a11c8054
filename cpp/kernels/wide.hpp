// A double with an unbounded exponent. The likelihood kernel runs on it for the rare record whose
// probability is too small for a double, which gives a log-domain path without a second formula.
#pragma once

#include <cmath>
#include <numbers>

namespace couponx::kernels {

class Wide {
 public:
  Wide() = default;
  Wide(double number) : Wide(number, 0) {}  // implicit, like a batch

  explicit operator double() const { return scaled_to(0); }

  friend Wide operator+(const Wide& a, const Wide& b) {
    if (a.digits_ == 0) return b;
    if (b.digits_ == 0) return a;
    const double scale = a.scale_ > b.scale_ ? a.scale_ : b.scale_;
    return {a.scaled_to(scale) + b.scaled_to(scale), scale};
  }
  friend Wide operator-(const Wide& a) { return {-a.digits_, a.scale_}; }
  friend Wide operator-(const Wide& a, const Wide& b) { return a + -b; }
  friend Wide operator*(const Wide& a, const Wide& b) {
    return {a.digits_ * b.digits_, a.scale_ + b.scale_};
  }
  friend Wide operator/(const Wide& a, const Wide& b) {
    return {a.digits_ / b.digits_, a.scale_ - b.scale_};
  }
  Wide& operator+=(const Wide& other) { return *this = *this + other; }

  friend bool operator<(const Wide& a, const Wide& b) { return (a - b).digits_ < 0; }
  friend bool operator>(const Wide& a, const Wide& b) { return b < a; }
  friend bool operator==(const Wide& a, const Wide& b) { return (a - b).digits_ == 0; }

  friend Wide select(bool first, const Wide& a, const Wide& b) { return first ? a : b; }
  friend Wide max(const Wide& a, const Wide& b) { return a < b ? b : a; }
  friend Wide min(const Wide& a, const Wide& b) { return a < b ? a : b; }
  friend Wide abs(const Wide& a) { return {std::abs(a.digits_), a.scale_}; }
  friend Wide floor(const Wide& a) { return std::floor(static_cast<double>(a)); }

  friend Wide bounded_exp(const Wide& a) {
    const auto x = static_cast<double>(a);
    const double rest = std::remainder(x, kLogUnit);
    return {std::exp(rest), std::round((x - rest) / kLogUnit)};
  }
  friend Wide inverse_of(const Wide& a) { return 1 / a; }
  friend Wide saturated_exp(const Wide& a) { return bounded_exp(a); }
  friend Wide positive_log(const Wide& a) { return std::log(a.digits_) + a.scale_ * kLogUnit; }

 private:
  static constexpr int kUnitBits = 256;
  static constexpr double kUnit = 0x1p256;
  static constexpr double kLogUnit = kUnitBits * std::numbers::ln2;

  // The number is digits · kUnit^scale, with |digits| kept between 1 / kUnit and kUnit.
  Wide(double digits, double scale) : digits_(digits), scale_(digits == 0 ? 0 : scale) {
    if (digits == 0 || !std::isfinite(digits)) return;
    for (; std::abs(digits_) > kUnit; ++scale_) digits_ /= kUnit;
    for (; std::abs(digits_) < 1 / kUnit; --scale_) digits_ *= kUnit;
  }

  [[nodiscard]] double scaled_to(double scale) const {
    if (scale == scale_) return digits_;
    constexpr double kBeyondDouble = 8;
    const double units = std::fmin(std::fmax(scale_ - scale, -kBeyondDouble), kBeyondDouble);
    return std::ldexp(digits_, static_cast<int>(units) * kUnitBits);
  }

  double digits_;
  double scale_;
};

}  // namespace couponx::kernels
