#pragma once

#include <unordered_set>

#include "tree/tree_draft.h"

namespace varve {

// Takes data out of a draft and puts it, or what a merge made of it, into one level. Moves and
// merges both go through here, and it is the guard of the tree's invariant: every slice that
// shares keys with the data must end up on the side of it where it began.
//
// After a refusal the draft must be thrown away. One thread at a time.
class Relocation {
 public:
  // `draft` must outlive the relocation, and change only through it meanwhile.
  Relocation(TreeDraft& draft, size_t target_level) : draft_(draft), target_(target_level) {}

  // Removes `inputs`, of which there is at least one. Fails with kInvalidArgument if the order of
  // versions does not let them go to the target level.
  Status Take(std::span<const Slice> inputs);

  // The levels from which Take took, or to which Put puts, and all between.
  size_t top_level() const { return top_; }
  size_t bottom_level() const { return bottom_; }

  // The slices on the levels above `level` that may hold older versions of what was taken.
  std::vector<Slice> OlderAbove(size_t level) const;

  // Inserts `outputs`, which hold no key that was not taken, cut at the target's node boundaries.
  // Fails like Take.
  Status Put(std::span<const Slice> outputs) { return PutBelow(target_, outputs); }

  // The same for a deeper level. The caller vouches that no slice of OlderAbove(level) has a word
  // on any key of `outputs`, and that nothing else that it puts does.
  Status PutBelow(size_t level, std::span<const Slice> outputs);

 private:
  // A place in the search order. Within a level it compares only slices that overlap.
  using Position = std::pair<size_t, size_t>;  // Level, then depth in the node.

  struct Taken {
    Position position;
    KeyRange range;
  };

  template <typename Visit>
  void ForEachNode(const KeyRange& range, Visit visit) const;

  void CutAround(const Slice& input);
  Status Classify(const Slice& slice, Position position, std::span<const Taken> taken);
  Status PutInNode(size_t level, size_t at, std::span<const Slice> outputs);

  TreeDraft& draft_;
  const size_t target_;
  size_t top_ = 0;
  size_t bottom_ = 0;
  std::unordered_set<uint64_t> newer_;  // By slice id.
  std::unordered_set<uint64_t> older_;
  std::vector<std::pair<size_t, Slice>> older_by_level_;
};

}  // namespace varve
