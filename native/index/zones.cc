#include "index/zones.h"

#include <algorithm>
#include <cmath>

namespace varve {
namespace {

// A zone's load is 1 when it has the entries that are aimed for, or takes this much reading, or
// has this many slices start in it.
constexpr double kZoneBytes = 64 * kMiB;
constexpr double kZoneSlices = 16;
constexpr double kLoadToSplit = 1.5;
constexpr double kLoadToJoin = 0.6;

double LoadOf(const Amounts& amounts, uint64_t entries) {
  return std::max(static_cast<double>(amounts.entries) / static_cast<double>(entries),
                  static_cast<double>(amounts.bytes) / kZoneBytes);
}

// Counts the zone's entries, and gives its load.
double SurveyZone(const Tree& tree, uint64_t entries, Zone& zone) {
  double load = 0;
  zone.entries = 0;
  for (const Slice* slice : tree.SlicesIn(zone.range.view())) {
    const Amounts amounts = slice->AmountsIn(zone.range.view());
    zone.entries += amounts.entries;
    load +=
        LoadOf(amounts, entries) + (slice->range.lower > zone.range.lower ? 1 / kZoneSlices : 0);
  }
  return load;
}

// Keys strictly inside `range` that divide its `load` into parts of about 1.
std::vector<std::string> CutsIn(const Tree& tree, uint64_t entries, RangeView range, double load) {
  std::vector<std::pair<std::string, double>> marks;  // Each has the load that starts at it.
  for (const Slice* slice : tree.SlicesIn(range)) {
    const RangeView part = range.Intersect(slice->range);
    std::vector<std::string> keys = slice->table->SeparatorsIn(part);
    const double share =
        LoadOf(slice->AmountsIn(range), entries) / static_cast<double>(keys.size() + 1);
    marks.emplace_back(part.lower, share + (part.lower > range.lower ? 1 / kZoneSlices : 0));
    for (std::string& key : keys) marks.emplace_back(std::move(key), share);
  }
  std::sort(marks.begin(), marks.end());

  const double step = load / std::ceil(load);
  std::vector<std::string> cuts;
  double passed = 0;
  for (auto& [key, share] : marks) {
    if (passed >= step * static_cast<double>(cuts.size() + 1) &&
        key > (cuts.empty() ? range.lower : cuts.back())) {
      cuts.push_back(std::move(key));
    }
    passed += share;
  }
  return cuts;
}

}  // namespace

Zones::Zones(const Shards& shards) : zones_(1) {
  for (const auto& shard : shards) {
    const KeyRange& range = shard->range();
    if (zones_.back().range.lower == range.lower) {
      zones_.pop_back();
    } else {
      zones_.back().range.upper = range.lower;
    }
    zones_.push_back({range, shard});
    if (!range.upper.empty()) zones_.push_back({{range.upper, {}}});
  }
}

std::vector<Zone*> Zones::HottestFirst() {
  std::vector<Zone*> sorted;
  sorted.reserve(zones_.size());
  for (Zone& zone : zones_) sorted.push_back(&zone);
  std::ranges::stable_sort(sorted, std::greater(), &Zone::density);
  return sorted;
}

Zone& Zones::Of(Bytes key) {
  return zones_[PartitionPoint(0, zones_.size(),
                               [&](size_t at) { return !Before(key, zones_[at].range.upper); })];
}

Shards Zones::shards() const {
  Shards shards;
  for (const Zone& zone : zones_) {
    if (zone.shard) shards.push_back(zone.shard);
  }
  return shards;
}

void Zones::Fit(const Tree& tree, uint64_t entries) {
  std::vector<Zone> fitted;
  double last_load = kLoadToJoin;
  const auto add = [&](Zone zone, double load) {
    if (last_load + load >= kLoadToJoin) {
      fitted.push_back(std::move(zone));
      last_load = load;
      return;
    }
    Zone& last = fitted.back();
    last = {.range = last.range.Hull(zone.range),
            .entries = last.entries + zone.entries,
            .heat = last.heat + zone.heat};
    last_load += load;
  };

  for (Zone zone : zones_) {
    const double load = SurveyZone(tree, entries, zone);
    std::vector<std::string> cuts;
    if (load > kLoadToSplit) cuts = CutsIn(tree, entries, zone.range.view(), load);
    if (cuts.empty()) {
      add(std::move(zone), load);
      continue;
    }
    cuts.push_back(zone.range.upper);
    for (const std::string& cut : cuts) {
      Zone part{{std::exchange(zone.range.lower, cut), cut}};
      const double part_load = SurveyZone(tree, entries, part);
      add(std::move(part), part_load);
    }
  }
  zones_ = std::move(fitted);
}

}  // namespace varve
