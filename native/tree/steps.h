// What a policy may ask of the tree. Levels are named by index, as they stand when the step's
// turn comes; slices by the ids they had when the plan was made.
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
  std::vector<uint64_t> slice_ids;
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

struct MergeStep {
  Selection selection;
  size_t level;
  MergeOutput output;
};

using Step = std::variant<AddLevelStep, RemoveLevelStep, SplitStep, JoinStep, MoveStep, MergeStep>;

// A merge that was accepted. Until it ends it reserves its range on every level from top to
// bottom: no other step may take data from there, put data there, or carry data through.
struct Merge {
  std::vector<Slice> inputs;
  KeyRange range;
  uint64_t top_level_id;
  uint64_t bottom_level_id;
  uint64_t target_level_id;
  std::vector<KeyRange> older_ranges;  // Outside these, a tombstone has nothing left to hide.
  MergeOutput output;
  uint64_t plan;  // The id of the plan that asked for it.
};

using Merges = std::vector<std::shared_ptr<const Merge>>;

// Applies the edits among `steps` to `tree`, and adds the merges to `merges`, which holds those
// that are running. Fails with kInvalidArgument, naming the step; both must then be thrown away.
Status ApplySteps(std::span<const Step> steps, uint64_t plan, std::shared_ptr<const Tree>& tree,
                  Merges& merges);

// Replaces the inputs of `merge` with the tables that it wrote, checking the order once more.
Status InstallMerge(const Merge& merge, std::span<const Slice> outputs,
                    std::shared_ptr<const Tree>& tree);

}  // namespace varve
