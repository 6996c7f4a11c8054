#include "replay/replay.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <functional>

#include "base/labels.hpp"
#include "bindings/convert.hpp"
#include "replay/log_order.hpp"

namespace couponx::bindings {
namespace {

// Views the arrays of a mapping, and keeps any converted copy alive.
class Columns {
 public:
  explicit Columns(py::dict columns) : columns_(std::move(columns)) {}

  template <class T>
  std::span<const T> get(const char* name) {
    const Array<T> array(columns_[name]);
    kept_.append(array);
    return view(array);
  }

  template <class T>
  std::span<const T> get(const char* name, std::size_t size) {
    const auto values = get<T>(name);
    require(values.size() == size, "columns differ in length");
    return values;
  }

 private:
  py::dict columns_;
  py::list kept_;
};

void require_offsets(std::span<const Index> first, Index total) {
  require(!first.empty() && first.front() == 0 && first.back() == total &&
              std::ranges::is_sorted(first),
          "offsets do not cover their rows");
}

OrderLog order_log(Columns& columns) {
  const auto instant = columns.get<Index>("instant");
  const std::size_t size = instant.size();
  const OrderLog log{.first = columns.get<Index>("first"),
                     .instant = instant,
                     .day = columns.get<Index>("day", size),
                     .fare = columns.get<double>("fare", size),
                     .category = columns.get<Index>("category", size),
                     .wanted = columns.get<bool>("wanted", size),
                     .first_claim = columns.get<Index>("first_claim", size + 1),
                     .claims = columns.get<Index>("claims")};
  require_offsets(log.first, std::ssize(instant));
  require_offsets(log.first_claim, std::ssize(log.claims));
  return log;
}

CouponLog coupon_log(Columns& columns, const OrderLog& orders) {
  const auto code = columns.get<Index>("code");
  const std::size_t size = code.size();
  const CouponLog log{.first = columns.get<Index>("first", orders.first.size()),
                      .code = code,
                      .start = columns.get<Index>("start", size),
                      .expiry = columns.get<Index>("expiry", size),
                      .start_day = columns.get<Index>("start_day", size),
                      .last_day = columns.get<Index>("last_day", size),
                      .value = columns.get<double>("value", size),
                      .min_spend = columns.get<double>("min_spend", size),
                      .percent = columns.get<double>("percent", size),
                      .scope = columns.get<Index>("scope", size),
                      .uses = columns.get<double>("uses", size),
                      .auto_apply = columns.get<bool>("auto_apply", size),
                      .is_public = columns.get<bool>("public", size),
                      .first_order_only = columns.get<bool>("first_order_only", size),
                      .viewed = columns.get<Index>("viewed", size),
                      .viewed_day = columns.get<Index>("viewed_day", size),
                      .scope_start = columns.get<Index>("scope_start"),
                      .scope_categories = columns.get<Index>("scope_categories")};
  require(size <= std::numeric_limits<std::uint32_t>::max(), "too many coupons");
  require_offsets(log.scope_start, std::ssize(log.scope_categories));
  require_offsets(log.first, std::ssize(code));
  for (Index c = 0; c < std::ssize(code); ++c) {
    require(log.value[c] >= 0 && log.min_spend[c] >= 0 && log.percent[c] > 0 && log.uses[c] > 0,
            "impossible terms");
    require(log.scope[c] >= 0 && log.scope[c] + 1 < std::ssize(log.scope_start), "unknown scope");
  }
  return log;
}

// Copies fields of the blocks' items into one array each, on several threads.
class Gatherer {
 public:
  explicit Gatherer(const std::vector<RecordBlock>& blocks) : blocks_(blocks) {}

  // The array is filled by run().
  template <class Item, class Field = std::identity>
  auto add(std::vector<Item> RecordBlock::* items, Field field = {}) {
    using T = std::remove_cvref_t<std::invoke_result_t<Field, const Item&>>;
    py::ssize_t size = 0;
    for (const RecordBlock& block : blocks_) size += std::ssize(block.*items);
    py::array_t<T> array(size);
    copies_.emplace_back([this, items, field, begin = array.mutable_data()] {
      T* next = begin;
      for (const RecordBlock& block : blocks_) {
        next = std::ranges::transform(block.*items, next, field).out;
      }
    });
    return array;
  }

  void run(int threads) const {
    run_released(threads, py::none(), [this](Workers& workers) {
      workers.run(std::ssize(copies_), [this](Index copy, int) { copies_[copy](); });
    });
  }

 private:
  const std::vector<RecordBlock>& blocks_;
  std::vector<std::function<void()>> copies_;
};

py::dict group_columns(Gatherer& gatherer, const CouponLog& coupons) {
  const auto column = [&](auto field) { return gatherer.add(&RecordBlock::groups, field); };
  py::dict groups;
  groups["value"] = column([&](const HeldGroup& g) { return coupons.value[g.coupon]; });
  groups["min_spend"] = column([&](const HeldGroup& g) { return coupons.min_spend[g.coupon]; });
  groups["percent"] = column([&](const HeldGroup& g) { return coupons.percent[g.coupon]; });
  groups["days_left"] = column([](const HeldGroup& g) -> Index { return g.days_left; });
  groups["count"] = column([](const HeldGroup& g) -> Index { return g.count; });
  groups["seen"] = column([](const HeldGroup& g) { return g.days_since_seen >= 0; });
  groups["days_since_seen"] =
      column([](const HeldGroup& g) -> double { return std::max(g.days_since_seen, 0); });
  groups["days_since_issue"] =
      column([](const HeldGroup& g) { return static_cast<double>(g.total_age) / g.count; });
  groups["uses"] = column([](const HeldGroup& g) -> double { return g.uses; });
  // Most logs use none of these, and zeros that are never written take no memory.
  const auto rule = [&]<class T>(std::span<const T> values) -> py::object {
    if (std::ranges::any_of(values, std::identity())) {
      return column([values](const HeldGroup& g) { return values[g.coupon]; });
    }
    return py::module_::import("numpy").attr("zeros")(py::len(groups["uses"]), py::dtype::of<T>());
  };
  groups["scope"] = rule(coupons.scope);
  groups["auto_apply"] = rule(coupons.auto_apply);
  groups["public"] = rule(coupons.is_public);
  return groups;
}

py::dict replay_logs(py::dict orders, py::dict coupons, Index horizon, Index max_wallet,
                     bool list_members, bool looking, int threads) {
  Columns order_columns(std::move(orders));
  Columns coupon_columns(std::move(coupons));
  const OrderLog order_rows = order_log(order_columns);
  const CouponLog coupon_rows = coupon_log(coupon_columns, order_rows);
  Replay result = run_released(threads, py::none(), [&](Workers& workers) {
    return replay(order_rows, coupon_rows, {horizon, max_wallet, list_members, looking}, workers);
  });
  py::dict replayed;
  py::array_t<std::uint8_t> verdict(std::ssize(result.verdict));
  std::ranges::transform(result.verdict, verdict.mutable_data(),
                         [](Verdict v) { return static_cast<std::uint8_t>(v); });
  replayed["verdict"] = verdict;
  replayed["opened"] = to_array(std::move(result.opened)).attr("view")("bool");
  replayed["claimed"] = to_array(std::move(result.claimed));
  replayed["seen_at"] = to_array(std::move(result.seen_at));
  replayed["offered_at"] = to_array(std::move(result.offered_at));
  Gatherer gatherer(result.blocks);
  replayed["group_count"] = gatherer.add(&RecordBlock::group_count);
  replayed["chosen"] = gatherer.add(&RecordBlock::chosen);
  replayed["members"] = gatherer.add(&RecordBlock::members);
  replayed["groups"] = group_columns(gatherer, coupon_rows);
  gatherer.run(threads);
  return replayed;
}

py::array_t<Index> sort_log(const Array<Index>& traveler, Index travelers,
                            const std::vector<Array<Index>>& keys, int threads) {
  const auto codes = view(traveler);
  const auto known = [travelers](Index t) { return t >= 0 && t < travelers; };
  require(travelers >= 0 && std::ranges::all_of(codes, known), "traveler out of range");
  require(!keys.empty(), "no key");
  std::vector<std::span<const Index>> key_views;
  for (const auto& key : keys) {
    require(key.size() == traveler.size(), "columns differ in length");
    key_views.push_back(view(key));
  }
  return to_array(run_released(threads, py::none(), [&](Workers& workers) {
    return log_order(codes, travelers, key_views, workers);
  }));
}

py::tuple as_tuple(LabelCodes codes) {
  return py::make_tuple(to_array(std::move(codes.code)), to_array(std::move(codes.first)));
}

py::tuple number_codes(const Array<Index>& labels) {
  const auto rows = view(labels);
  return as_tuple(run_released(1, py::none(), [&](Workers& w) { return label_codes(rows, w); }));
}

py::tuple text_codes(const Array<std::uint8_t>& bytes, const Array<Index>& offsets) {
  const auto ends = view(offsets);
  require_offsets(ends, bytes.size());
  const std::string_view text(static_cast<const char*>(bytes.py::array::data()), bytes.size());
  return as_tuple(
      run_released(1, py::none(), [&](Workers& w) { return label_codes(text, ends, w); }));
}

}  // namespace

void bind_replay(pybind11::module_ module) {
  using namespace py::literals;
  module.def("replay", &replay_logs, "orders"_a, "coupons"_a, "horizon"_a, "max_wallet"_a,
             "list_members"_a, "looking"_a, "threads"_a);
  module.def("log_order", &sort_log, "traveler"_a, "travelers"_a, "keys"_a, "threads"_a);
  module.def("number_codes", &number_codes, "labels"_a);
  module.def("text_codes", &text_codes, "text"_a, "offsets"_a);
  module.attr("NEVER") = kNever;
  module.attr("STACKED") = kStackedChoice;
  for (const auto& [name, verdict] : {std::pair{"RECORD", Verdict::kRecord},
                                      {"NO_ELIGIBLE_COUPON", Verdict::kNoEligibleCoupon},
                                      {"NOT_ISSUED", Verdict::kNotIssued},
                                      {"USED_TWICE", Verdict::kUsedTwice},
                                      {"BEFORE_START", Verdict::kBeforeStart},
                                      {"AFTER_EXPIRY", Verdict::kAfterExpiry},
                                      {"BELOW_MIN_SPEND", Verdict::kBelowMinSpend},
                                      {"WRONG_CATEGORY", Verdict::kWrongCategory},
                                      {"AUTOMATIC", Verdict::kAutomatic},
                                      {"AUTOMATIC_NOT_APPLIED", Verdict::kAutomaticNotApplied},
                                      {"MESSAGE_USED", Verdict::kMessageUsed},
                                      {"WALLET_TOO_LARGE", Verdict::kWalletTooLarge}}) {
    module.attr(name) = static_cast<int>(verdict);
  }
}

}  // namespace couponx::bindings
