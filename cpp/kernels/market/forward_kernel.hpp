// The forward algorithm over one traveler's hidden level and activity, and its adjoint. One SIMD
// lane takes one level.
#pragma once

#include <algorithm>
#include <cstring>
#include <numeric>

#include "kernels/market/row.hpp"

namespace couponx::market {

template <class Arch>
class ForwardKernel {
 public:
  static Posterior run(const Pass& pass) {
    ForwardKernel kernel(pass);
    const Posterior found = kernel.forward();
    if (!pass.gradient.empty()) kernel.backward();
    return found;
  }

 private:
  using Levels = Row<Arch, kLevels>;
  using Nodes = Row<Arch, kNodes>;
  using Active = std::array<Levels, kActive>;

  // Whoever has left is alike at every level, so that chance is the sum of one short row.
  struct Chances {
    Active active;
    Nodes gone;

    [[nodiscard]] XSIMD_INLINE double total() const {
      return (folded(active[0] + active[1] + active[2]) + gone).sum();
    }
  };

  struct Adjoint {
    Active active;
    double gone;
  };

  // With its derivatives.
  struct Trace {
    double value = 0;
    double by_decay = 0;
    double by_carry = 0;
  };

  // For each step: the chances after its evidence, each state's chance of no order, the factor by
  // which they were then rescaled, and the trace of habit.
  static constexpr Index kGoneCell = kActive * kLevels;
  static constexpr Index kIdleCell = kGoneCell + kNodes;
  static constexpr Index kScaleCell = kIdleCell + kActive * kLevels;
  static constexpr Index kTraceCell = kScaleCell + 1;
  static constexpr Index kCells = kTraceCell + sizeof(Trace) / sizeof(double);
  static constexpr Index kStepsPerRescaling = 16;
  static constexpr ByLevel kFromMiddle = [] {
    ByLevel steps{};
    std::iota(steps.begin(), steps.end(), (1 - kLevels) / 2.0);
    return steps;
  }();

  explicit ForwardKernel(const Pass& pass)
      : pass_(pass), model_(*pass.model), slots_(model_.slots), at_(model_.at.data()) {
    if (pass.scratch->size() < kCells * pass.steps.size()) {
      pass.scratch->resize(kCells * pass.steps.size());
    }
    ByLevel tilt{};
    const double step = std::exp(at_[slots_.pace] * unusual_pace());
    tilt[0] = std::pow(step, kFromMiddle[0]);
    for (Index l = 1; l < kLevels; ++l) tilt[l] = tilt[l - 1] * step;
    tilt_ = Levels::load(tilt.data());
  }

  [[nodiscard]] double unusual_pace() const { return pass_.pace - at_[slots_.usual_pace]; }
  [[nodiscard]] double* cells(Index step) const { return pass_.scratch->data() + step * kCells; }
  [[nodiscard]] Levels start(Index state) const {
    return Levels::load(at_ + slots_.start + state * kLevels) * tilt_;
  }
  [[nodiscard]] double moves(Index from, Index to) const {
    return at_[slots_.transition + from * kStates + to];
  }
  [[nodiscard]] bool has_messages(const Step& step) const {
    return step.messages != kNone && pass_.messages != nullptr;
  }
  XSIMD_INLINE static Nodes folded(const Levels& row) {
    return Nodes::made([&](Index i) {
      auto sum = row.parts[i];
      for (i += Nodes::kParts; i < Levels::kParts; i += Nodes::kParts) sum += row.parts[i];
      return sum;
    });
  }
  template <class States>
  XSIMD_INLINE static void rescale(States& states, double factor) {
    for (Levels& state : states.active) state = state * factor;
    states.gone = states.gone * factor;
  }
  // Only someone who is active makes a choice.
  XSIMD_INLINE void weigh_by_choice(const Step& step, Active& active) const {
    const Levels chance = Levels::load(pass_.choices->values[step.entry].data());
    for (Levels& state : active) state = state * chance;
  }

  // The odds of a first order at an activity of 1.
  [[nodiscard]] XSIMD_INLINE Levels odds(const Step& step, double trace) const {
    double factor = at_[slots_.calendar + step.day] * model_.habit(trace);
    if (step.turn == 0) factor *= at_[slots_.lapse_on(step.day, step.days_since_trip)];
    if (has_messages(step)) factor *= pass_.messages->values[step.messages];
    const Levels plain = Levels::load(model_.grid->level_odds.data()) * factor;
    if (step.entry == kNone) return plain;
    return plain * Levels::load(pass_.lifts->values[step.entry].data());
  }

  Posterior forward() {
    Chances chances{{start(0), start(1), start(2)}, folded(start(kActive))};
    double loglik = 0;
    Trace trace;
    for (Index i = 0; i < std::ssize(pass_.steps); ++i) {
      const Step& step = pass_.steps[i];
      double* kept = cells(i);
      if (step.kind == Step::kFresh) {
        add_newcomers(chances, at_[slots_.fresh + step.turn]);
      } else if (step.kind == Step::kChoice) {
        weigh_by_choice(step, chances.active);
      } else if (step.observes()) {
        if (step.turn == 0) trace = next_trace(trace, step.days_since_trip == 1);
        const Trace felt = step.turn == 0 ? trace : Trace{};
        std::memcpy(kept + kTraceCell, &felt, sizeof(felt));
        observe(step, chances, kept);
      }
      for (Index a = 0; a < kActive; ++a) chances.active[a].store(kept + a * kLevels);
      chances.gone.store(kept + kGoneCell);
      if (step.ends_day()) end_day(step, chances);
      kept[kScaleCell] = 1;
      // Before the condition, newcomers are added at their own scale.
      conditioned_ = conditioned_ || step.kind == Step::kCondition;
      if (conditioned_ && (step.kind == Step::kCondition || i % kStepsPerRescaling == 0)) {
        const double sum = chances.total();
        rescale(chances, kept[kScaleCell] = 1 / sum);
        if (step.kind != Step::kCondition) loglik += std::log(sum);
      }
    }
    last_total_ = chances.total();
    Posterior found{loglik + std::log(last_total_), {}};
    rescale(chances, 1 / last_total_);
    for (Index a = 0; a < kActive; ++a) found.state[a] = chances.active[a].numbers();
    found.state[kActive].fill(chances.gone.sum() / kLevels);
    return found;
  }

  [[nodiscard]] XSIMD_INLINE Trace next_trace(const Trace& trace, bool trip) const {
    const double kept = at_[trip ? slots_.habit_carry : slots_.habit_decay];
    return {model_.next_trace(trace.value, trip), kept * trace.by_decay + (trip ? 0 : trace.value),
            kept * trace.by_carry + (trip ? trace.value : 0)};
  }

  XSIMD_INLINE void add_newcomers(Chances& chances, double share) const {
    for (Index a = 0; a < kActive; ++a) chances.active[a] += start(a) * share;
  }

  XSIMD_INLINE void observe(const Step& step, Chances& chances, double* kept) const {
    const Levels plain = odds(step, kept[kTraceCell]);
    for (Index a = 0; a < kActive; ++a) {
      const Levels its = model_.odds_at_turn(plain * at_[slots_.activity + a], step.turn);
      const Levels idle = 1.0 / (its + 1.0);
      idle.store(kept + kIdleCell + a * kLevels);
      chances.active[a] = chances.active[a] * (step.kind == Step::kOrder ? its * idle : idle);
    }
    if (step.kind == Step::kOrder) chances.gone = 0.0;
  }

  XSIMD_INLINE void end_day(const Step& step, Chances& chances) const {
    const Active today = chances.active;
    for (Index a = 0; a < kActive; ++a) {
      chances.active[a] = today[0] * moves(0, a) + today[1] * moves(1, a) + today[2] * moves(2, a);
      chances.gone += folded(today[a]) * moves(a, kActive);
    }
    if (step.kind != Step::kWait) return;
    rescale(chances, at_[slots_.unseen]);
    add_newcomers(chances, at_[slots_.joining]);
  }

  void backward() {
    std::ranges::fill(pass_.gradient, 0.0);
    wallet_slopes_.assign(slots_.sensitivity + 1, 0.0);
    for (auto& row : move_slopes_) row.fill(Nodes(0.0));
    activity_slopes_.fill(0.0);
    start_slopes_.fill(0.0);
    Index order = std::ssize(pass_.causes);
    Adjoint adjoint{{1.0, 1.0, 1.0}, 1};
    rescale(adjoint, 1 / last_total_);
    for (Index i = std::ssize(pass_.steps) - 1; i >= 0; --i) {
      const Step& step = pass_.steps[i];
      const double* kept = cells(i);
      if (step.kind == Step::kCondition) {
        for (Levels& state : adjoint.active) state = state - 1.0;
        adjoint.gone -= 1;
      }
      if (kept[kScaleCell] != 1) rescale(adjoint, kept[kScaleCell]);
      if (step.ends_day()) undo_day(step, adjoint, kept);
      if (step.kind == Step::kFresh) {
        undo_newcomers(adjoint, slots_.fresh + step.turn);
      } else if (step.kind == Step::kChoice) {
        undo_choice(step, adjoint, kept);
      } else if (step.observes()) {
        if (step.kind == Step::kOrder && order > 0) {
          pass_.causes[--order] = why(step, adjoint.active, kept);
        }
        undo_observation(step, adjoint, kept);
      }
    }
    write_gradient(adjoint);
  }

  XSIMD_INLINE void write_gradient(const Adjoint& adjoint) const {
    double* gradient = pass_.gradient.data();
    for (Index slot = 0; slot <= slots_.sensitivity; ++slot) {
      gradient[slot] += wallet_slopes_[slot].sum();
    }
    for (Index slot = slots_.lapse; slot < slots_.size; ++slot) gradient[slot] /= at_[slot];
    for (Index a = 0; a < kStates; ++a) {
      const Levels slope = a < kActive ? adjoint.active[a] + start_slopes_[a] : adjoint.gone;
      (slope * tilt_).store(gradient + slots_.start + a * kLevels);
      const double by_tilt = (slope * start(a) * Levels::load(kFromMiddle.data())).sum();
      gradient[slots_.pace] += by_tilt * unusual_pace();
      gradient[slots_.usual_pace] -= by_tilt * at_[slots_.pace];
    }
    for (Index a = 0; a < kActive; ++a) {
      gradient[slots_.activity + a] = activity_slopes_[a].sum() / at_[slots_.activity + a];
      for (Index b = 0; b < kStates; ++b) {
        gradient[slots_.transition + a * kStates + b] = move_slopes_[a][b].sum();
      }
    }
  }

  XSIMD_INLINE void undo_newcomers(const Adjoint& adjoint, Index slot) {
    Levels slope = 0.0;
    for (Index a = 0; a < kActive; ++a) {
      slope += adjoint.active[a] * start(a);
      start_slopes_[a] += adjoint.active[a] * at_[slot];
    }
    pass_.gradient[slot] += slope.sum();
  }

  XSIMD_INLINE void undo_day(const Step& step, Adjoint& adjoint, const double* kept) {
    if (step.kind == Step::kWait) {
      undo_newcomers(adjoint, slots_.joining);
      rescale(adjoint, at_[slots_.unseen]);
    }
    const Active later = adjoint.active;
    for (Index a = 0; a < kActive; ++a) {
      const Levels chance = Levels::load(kept + a * kLevels);
      Levels sum = adjoint.gone * moves(a, kActive);
      for (Index b = 0; b < kActive; ++b) {
        sum += later[b] * moves(a, b);
        move_slopes_[a][b] += folded(chance * later[b]);
      }
      move_slopes_[a][kActive] += folded(chance) * adjoint.gone;
      adjoint.active[a] = sum;
    }
    if (step.kind != Step::kWait) return;
    const Nodes flow =
        folded(posterior(adjoint, kept)) + Nodes::load(kept + kGoneCell) * adjoint.gone;
    pass_.gradient[slots_.unseen] += flow.sum() / at_[slots_.unseen];
  }

  // By level, over the active states.
  XSIMD_INLINE static Levels posterior(const Adjoint& adjoint, const double* kept) {
    Levels sum = 0.0;
    for (Index a = 0; a < kActive; ++a) sum += Levels::load(kept + a * kLevels) * adjoint.active[a];
    return sum;
  }

  XSIMD_INLINE void undo_choice(const Step& step, Adjoint& adjoint, const double* kept) {
    add_wallet_slopes(*pass_.choices, step.entry, 0, posterior(adjoint, kept));
    weigh_by_choice(step, adjoint.active);
  }

  XSIMD_INLINE void undo_observation(const Step& step, Adjoint& adjoint, const double* kept) {
    const bool ordered = step.kind == Step::kOrder;
    Levels log_slope = 0.0;  // in the odds of a first order
    for (Index a = 0; a < kActive; ++a) {
      const Levels idle = Levels::load(kept + kIdleCell + a * kLevels);
      const Levels weight = Levels::load(kept + a * kLevels) * adjoint.active[a];
      Levels slope = weight * (ordered ? idle : idle - 1.0);
      if (step.turn > 0) slope = undo_turn(step, a, slope);
      log_slope += slope;
      activity_slopes_[a] += folded(slope);
      adjoint.active[a] = adjoint.active[a] * (ordered ? 1.0 - idle : idle);
    }
    if (ordered) adjoint.gone = 0;
    if (step.entry != kNone) {
      add_wallet_slopes(*pass_.lifts, step.entry, kAwareIntercept, log_slope);
    }
    add_shared_slopes(step, {kept[kTraceCell], kept[kTraceCell + 1], kept[kTraceCell + 2]},
                      log_slope.sum());
  }

  XSIMD_INLINE Levels undo_turn(const Step& step, Index state, const Levels& log_slope) const {
    const Levels first = odds(step, 0) * at_[slots_.activity + state];
    const Levels slope = log_slope / model_.odds_at_turn(first, step.turn);
    pass_.gradient[slots_.repeat_floor + step.turn - 1] += slope.sum();
    const Levels damping = model_.repeat_damping(first, step.turn);
    const Levels by_scale = slope * first * damping;
    const Levels by_first = by_scale * damping * at_[slots_.repeat_scale + step.turn - 1];
    pass_.gradient[slots_.repeat_scale + step.turn - 1] += by_scale.sum();
    pass_.gradient[slots_.repeat_bend + step.turn - 1] -= (by_first * first).sum();
    return by_first;
  }

  // For the factors on the odds that all levels share.
  XSIMD_INLINE void add_shared_slopes(const Step& step, const Trace& trace,
                                      double log_slope) const {
    double* gradient = pass_.gradient.data();
    gradient[slots_.calendar + step.day] += log_slope;
    if (step.turn == 0) gradient[slots_.lapse_on(step.day, step.days_since_trip)] += log_slope;
    const double by_factor = log_slope / model_.habit(trace.value);
    gradient[slots_.habit] += by_factor * trace.value;
    gradient[slots_.habit_decay] += by_factor * at_[slots_.habit] * trace.by_decay;
    gradient[slots_.habit_carry] += by_factor * at_[slots_.habit] * trace.by_carry;
    if (!has_messages(step)) return;
    const double* slopes = &pass_.messages->slopes[step.messages * slots_.habit];
    for (Index slot = kAwareIntercept; slot < slots_.habit; ++slot) {
      gradient[slot] += log_slope * slopes[slot];
    }
  }

  XSIMD_INLINE void add_wallet_slopes(const Factors& factors, Index entry, Index first_slot,
                                      const Levels& log_slope) {
    const Levels by_level = log_slope / Levels::load(factors.values[entry].data());
    std::array<typename Nodes::Batch, kNodes> by_node;
    for (Index n = 0; n < kNodes; ++n) {
      by_node[n] = (by_level * Levels::load(model_.grid->blend[n].data())).lanes();
    }
    const Nodes slope =
        Nodes::made([&](Index i) { return xsimd::haddp(&by_node[i * Nodes::kLanes]); });
    const ByNode* slopes = &factors.slopes[entry * wallet_slopes_.size()];
    for (Index slot = first_slot; slot <= slots_.sensitivity; ++slot) {
      wallet_slopes_[slot] += slope * Nodes::load(slopes[slot].data());
    }
  }

  // The attributable fraction: one less the ratio of the order's chance without a cause to that
  // with it. The money is taken away first, and then the message.
  [[nodiscard]] Causes why(const Step& step, Active adjoints, const double* kept) const {
    const double trace = kept[kTraceCell];
    const auto owed = [&](const Levels& without) {
      Levels share = 0.0;
      for (Index a = 0; a < kActive; ++a) {
        const Levels its = model_.odds_at_turn(without * at_[slots_.activity + a], step.turn);
        const Levels chance = 1.0 - Levels::load(kept + kIdleCell + a * kLevels);
        share +=
            Levels::load(kept + a * kLevels) * adjoints[a] * (1.0 - its / (its + 1.0) / chance);
      }
      return share.sum();
    };
    Step other = step;
    other.entry = kNone;
    const double money = owed(odds(other, trace));
    other.messages = kNone;
    return {money, owed(odds(other, trace)) - money, owed(odds(step, 0))};
  }

  const Pass& pass_;
  const Model& model_;
  const Slots& slots_;
  const double* at_;
  Levels tilt_;  // on the start. Conditioning on the first event normalises it
  bool conditioned_ = false;
  double last_total_ = 1;
  std::vector<Nodes> wallet_slopes_;
  std::array<std::array<Nodes, kStates>, kActive> move_slopes_;
  std::array<Nodes, kActive> activity_slopes_;
  Active start_slopes_;
};

}  // namespace couponx::market
