#include "tree/stored_tree.h"

namespace varve {

Status OpenTree(std::span<const StoredLevel> levels, TableStore& store,
                std::shared_ptr<const Tree>* opened, const Tree& known) {
  TablesByNumber tables = known.Tables();
  for (const auto& [number, named] : TablesNamedIn(levels)) {
    std::shared_ptr<const Table>& table = tables[number];
    if (!table || table->drops() != named.drops)
      VARVE_RETURN_IF_ERROR(
          store.Open(number, named.file_bytes, &table, TableRole::kKeys, named.drops));
  }
  auto tree = std::make_shared<Tree>(Tree{{}, known.next_id});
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
