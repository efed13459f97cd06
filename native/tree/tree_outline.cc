#include "tree/tree_outline.h"

namespace varve {
namespace {

// Nodes that both lists have are in the same order, and the others in `nodes` are from
// `first_new_id` on.
std::vector<Splice> SplicesBetween(std::span<const uint64_t> old_ids, const Nodes& nodes,
                                   uint64_t first_new_id) {
  std::vector<Splice> splices;
  Splice splice;
  const auto finish_splice = [&] {
    if (splice.remove > 0 || !splice.insert.empty()) splices.push_back(std::exchange(splice, {}));
  };
  size_t old_at = 0;
  for (const auto& node : nodes) {
    if (node->id >= first_new_id) {
      splice.insert.push_back(node.get());
      continue;
    }
    while (old_ids[old_at++] != node->id) ++splice.remove;
    finish_splice();
    ++splice.keep;
  }
  splice.remove += old_ids.size() - old_at;
  finish_splice();
  return splices;
}

}  // namespace

TreeDelta TreeOutline::Advance(const Tree& tree) {
  TreeDelta delta;
  decltype(node_ids_) advanced;
  for (const auto& level : tree.levels) {
    delta.push_back(
        {level->id(), SplicesBetween(node_ids_[level->id()], level->nodes(), next_id_)});
    std::vector<uint64_t>& ids = advanced[level->id()];
    ids.reserve(level->nodes().size());
    for (const auto& node : level->nodes()) ids.push_back(node->id);
  }
  node_ids_ = std::move(advanced);
  next_id_ = tree.next_id;
  return delta;
}

}  // namespace varve
