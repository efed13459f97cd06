#include "tree/stored_tree.h"

namespace varve {
namespace {

using Tables = std::map<uint64_t, std::shared_ptr<const Table>>;

Status OpenTables(const std::map<uint64_t, uint64_t>& sizes, TableStore& store, Tables& tables) {
  for (const auto& [number, bytes] : sizes) {
    VARVE_RETURN_IF_ERROR(store.Open(number, bytes, &tables[number]));
  }
  return {};
}

}  // namespace

std::map<uint64_t, uint64_t> TablesNamedIn(std::span<const StoredLevel> levels) {
  std::map<uint64_t, uint64_t> sizes;
  for (const StoredLevel& level : levels) {
    for (const StoredNode& node : level.nodes) {
      for (const StoredSlice& slice : node.slices)
        sizes.emplace(slice.table_number, slice.file_bytes);
    }
  }
  return sizes;
}

Status OpenTree(std::span<const StoredLevel> levels, TableStore& store,
                std::shared_ptr<const Tree>* opened) {
  Tables tables;
  VARVE_RETURN_IF_ERROR(OpenTables(TablesNamedIn(levels), store, tables));
  auto tree = std::make_shared<Tree>();
  for (const StoredLevel& level : levels) {
    Nodes nodes;
    for (const StoredNode& stored : level.nodes) {
      Node node{stored.range, {}, tree->next_id++};
      for (const StoredSlice& slice : stored.slices) {
        node.slices.push_back(
            {tables.at(slice.table_number), slice.range, slice.amounts, tree->next_id++});
      }
      nodes.push_back(std::make_shared<Node>(std::move(node)));
    }
    tree->levels.push_back(std::make_shared<Level>(tree->next_id++, std::move(nodes)));
  }
  *opened = std::move(tree);
  return {};
}

}  // namespace varve
