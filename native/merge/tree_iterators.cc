#include "merge/tree_iterators.h"

#include "table/table_iterator.h"

namespace varve {
namespace {

// Walks a list of parts with ascending, disjoint ranges. `Parts` has:
//   size_t Locate(Bytes bound)   the part in which a seek starts
//   bool Has(size_t index)       false once a walk has left the list or the range of interest
//   Bytes prefix()               something that all the keys start with
//   Open(size_t index)           an iterator over the part
template <typename Parts>
class ChainIterator final : public EntryIterator {
 public:
  ChainIterator(Parts parts, Direction direction, BlockSource& source)
      : parts_(parts), step_(direction == Direction::kForward ? 1 : ~size_t{0}), source_(source) {}

  void Seek(Bytes bound) override { Enter(parts_.Locate(bound), bound); }

  void Next() override {
    part_->Next();
    Follow();
  }

  void SkipOlder(Seq seq, Bytes bound) override {
    part_->SkipOlder(seq, bound);
    while (part_->current() == nullptr) {
      Follow();
      if (current_ == nullptr) return;
      part_->SkipOlder(seq, bound);
    }
    Follow();
  }

  Bytes prefix() const override { return parts_.prefix(); }

 private:
  void Follow() {
    current_ = part_->current();
    if (current_ == nullptr && source_.ok()) Enter(index_ + step_, {});
  }

  void Enter(size_t index, Bytes bound) {
    current_ = nullptr;
    for (index_ = index; parts_.Has(index_); index_ += step_) {
      part_ = parts_.Open(index_, source_);
      part_->Seek(bound);
      current_ = part_->current();
      if (current_ != nullptr || !source_.ok()) return;
    }
  }

  const Parts parts_;
  const size_t step_;
  BlockSource& source_;
  size_t index_ = 0;
  std::unique_ptr<EntryIterator> part_;
};

struct RunParts {
  std::span<const Slice> run;
  RangeView range;
  Direction direction;

  size_t Locate(Bytes bound) const {
    if (direction == Direction::kForward)
      return FirstEndingAfter(run, std::max(bound, range.lower), &Slice::range);
    const Bytes upper = MinUpper(bound, range.upper);
    return PartitionPoint(0, run.size(),
                          [&](size_t at) { return Before(run[at].range.lower, upper); }) -
           1;
  }

  Bytes prefix() const { return PrefixOf({run.front().range.lower, run.back().range.upper}); }
  bool Has(size_t index) const { return index < run.size() && run[index].range.Overlaps(range); }

  std::unique_ptr<EntryIterator> Open(size_t index, BlockSource& source) const {
    return std::make_unique<TableIterator>(*run[index].table, range.Intersect(run[index].range),
                                           direction, source);
  }
};

// How many of the first slices follow one another in key order.
size_t LeadingRun(std::span<const Slice> slices) {
  size_t count = 1;
  while (count < slices.size() && !Before(slices[count].range.lower, slices[count - 1].range.upper))
    ++count;
  return count;
}

struct LevelParts {
  const Level& level;
  RangeView range;
  Direction direction;

  size_t Locate(Bytes bound) const {
    if (direction == Direction::kForward) return level.NodeOf(std::max(bound, range.lower));
    const Bytes upper = MinUpper(bound, range.upper);
    if (upper.empty()) return level.nodes().size() - 1;
    const size_t index = level.NodeOf(upper);
    return level.nodes()[index]->range.lower == upper ? index - 1 : index;
  }

  Bytes prefix() const { return level.prefix(); }
  bool Has(size_t index) const {
    return index < level.nodes().size() && level.nodes()[index]->range.Overlaps(range);
  }

  std::unique_ptr<EntryIterator> Open(size_t index, BlockSource& source) const {
    Iterators runs;
    for (std::span<const Slice> rest = level.nodes()[index]->slices; !rest.empty();) {
      const RunParts run{rest.first(LeadingRun(rest)), range, direction};
      rest = rest.subspan(run.run.size());
      if (run.run.size() > 1) {
        runs.push_back(std::make_unique<ChainIterator<RunParts>>(run, direction, source));
      } else if (run.Has(0)) {
        runs.push_back(run.Open(0, source));
      }
    }
    return MergeIterators(std::move(runs), direction);
  }
};

}  // namespace

std::unique_ptr<EntryIterator> NewLevelIterator(const Level& level, RangeView range,
                                                Direction direction, BlockSource& source) {
  return std::make_unique<ChainIterator<LevelParts>>(LevelParts{level, range, direction}, direction,
                                                     source);
}

std::unique_ptr<EntryIterator> NewRunIterator(std::span<const Slice> run, BlockSource& source) {
  return std::make_unique<ChainIterator<RunParts>>(RunParts{run, {}, Direction::kForward},
                                                   Direction::kForward, source);
}

std::vector<std::vector<Slice>> ArrangeInRuns(std::vector<Slice> slices) {
  std::stable_sort(slices.begin(), slices.end(),
                   [](const Slice& a, const Slice& b) { return a.range.lower < b.range.lower; });
  std::vector<std::vector<Slice>> runs;
  for (Slice& slice : slices) {
    const auto fitting = std::find_if(runs.begin(), runs.end(), [&](const std::vector<Slice>& run) {
      return !run.back().range.Overlaps(slice.range);
    });
    (fitting == runs.end() ? runs.emplace_back() : *fitting).push_back(std::move(slice));
  }
  return runs;
}

}  // namespace varve
