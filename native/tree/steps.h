// What a policy may ask of the tree. Levels are named by index, as they stand when the step's
// turn comes; slices as they were when the plan was made.
#pragma once

#include <variant>

#include "tree/tree_draft.h"

namespace varve {

struct AddLevelStep {
  size_t level;
};

struct RemoveLevelStep {
  size_t level;
};

struct SplitStep {
  size_t level;
  std::string key;
};

struct JoinStep {
  size_t level;
  std::string key;
};

// The parts of some slices that lie in a range.
struct Selection {
  std::vector<SliceRef> slices;
  KeyRange range;
};

struct MoveStep {
  Selection selection;
  size_t level;
};

struct MergeOutput {
  std::vector<std::string> cuts;  // Sorted. No table has keys on both sides of one.
  uint64_t table_bytes = 0;
  double filter_bits_per_key = 0;
  bool compress = false;
  bool own_nodes = false;  // Redraw the level's boundaries so that each table has a node.
};

// Sends keys on to a level below all else that the merge touches, where that keeps their order.
struct BypassRule {
  size_t level;
  uint64_t hot_at;  // Keys with this many versions in the input stay with the rest.
};

struct MergeStep {
  Selection selection;
  size_t level;
  MergeOutput output;
  std::optional<BypassRule> bypass = std::nullopt;
};

using Step = std::variant<AddLevelStep, RemoveLevelStep, SplitStep, JoinStep, MoveStep, MergeStep>;

// A level that a merge writes to, as it stood when the merge was accepted.
struct Destination {
  uint64_t level_id = 0;
  std::vector<std::string> boundaries;  // Those within the merge's range.
};

struct Bypass {
  Destination destination;
  uint64_t hot_at = 0;
  std::vector<Slice> barriers;  // The older slices on the way. No key may pass one that has it.
};

// A merge that was accepted. Until it ends it reserves its range on every level from top to
// bottom: no other step may take data from there, put data there, or carry data through.
struct Merge {
  std::vector<Slice> inputs;
  KeyRange range;
  uint64_t top_level_id;
  uint64_t bottom_level_id;
  Destination destination;
  std::optional<Bypass> bypass;
  std::vector<KeyRange> older_ranges;  // Outside these, a tombstone has nothing left to hide.
  std::vector<Slice> older;            // The slices there, which only tiles need.
  size_t tile_pages;  // As it was then, since tiles written without `older` could revive data.
  MergeOutput output;
  bool ends_on_last_level;
  uint64_t plan;  // The id of the plan that asked for it.
};

using Merges = std::vector<std::shared_ptr<const Merge>>;

// Applies the edits among `steps` to `tree`, and adds the merges to `merges`, which holds those
// that are running. Fails with kInvalidArgument, naming the step; both must then be thrown away.
Status ApplySteps(std::span<const Step> steps, uint64_t plan, std::shared_ptr<const Tree>& tree,
                  Merges& merges, size_t tile_pages = 1);

// What a merge wrote, each list in key order.
struct MergeResult {
  std::vector<Slice> outputs;
  std::vector<Slice> bypassed;
};

// Replaces the inputs of `merge` with what it wrote, checking the order once more.
Status InstallMerge(const Merge& merge, const MergeResult& result,
                    std::shared_ptr<const Tree>& tree);

}  // namespace varve
