#include "engine/purger.h"

#include "tree/tree_draft.h"

namespace varve {
namespace {

TablesByNumber TiledTablesOf(const Tree& tree) {
  TablesByNumber tables = tree.Tables();
  std::erase_if(tables,
                [](const auto& item) { return item.second->summary().loose_pages.empty(); });
  return tables;
}

// Nothing if `purges` cover no page that it still has.
std::optional<Drops> WiderDrops(const Table& table, const Purges& purges) {
  const TableSummary& summary = table.summary();
  Drops drops = table.drops();
  for (const Purge& purge : purges) {
    // A page does not say which of its entries came after a purge.
    if (summary.max_seq < purge.seq && summary.MayHavePurged(purge) && !drops.Covers(purge.keys))
      drops.Add(purge.keys);
  }
  const auto goes = [&](const LoosePage& page) {
    return drops.Covers(page.keys) && !table.drops().Covers(page.keys);
  };
  if (drops == table.drops() || std::ranges::none_of(summary.loose_pages, goes))
    return std::nullopt;
  return drops;
}

void Thin(Slice& slice, std::shared_ptr<const Table> thinned) {
  const double share =
      static_cast<double>(thinned->kept_bytes()) / static_cast<double>(slice.table->kept_bytes());
  for (uint64_t* amount : {&slice.amounts.bytes, &slice.amounts.entries})
    *amount = static_cast<uint64_t>(share * static_cast<double>(*amount));
  slice.table = std::move(thinned);
}

bool IsNeeded(const Purge& purge, const Purges& settled, const Tree& tree) {
  const auto takes_over = [&](const Purge& later) {
    return later.seq > purge.seq && later.keys.Contains(purge.keys);
  };
  if (settled.empty() || purge.seq > settled.back().seq) return true;
  if (std::ranges::any_of(settled, takes_over)) return false;
  bool is_needed = false;
  tree.ForEachSlice([&](const Slice& slice) {
    is_needed = is_needed || slice.table->summary().MayHavePurged(purge);
  });
  return is_needed;
}

}  // namespace

Purges Purger::SettledPurges(const View& view) const {
  if (view.PurgesThrough(kMaxSeq).empty()) return {};
  return view.PurgesThrough(core_.ReadersOf(view.tag.id).settled_seq);
}

// Changes whenever there may be more to do.
uint64_t Purger::Signature() const {
  const std::shared_ptr<const StoreView> store = core_.timeline->store();
  uint64_t signature = 0;
  for (const auto& [id, view] : store->keyspaces) {
    const Purges purges = SettledPurges(*view);
    if (purges.empty()) continue;
    const std::array fields{signature, purges.back().seq, view->tree->next_id,
                            uint64_t{view->charter->purges.size()}};
    signature = HashKey(BytesOf(fields));
  }
  return signature;
}

Status Purger::Run(const std::atomic<bool>& cancelled) {
  const uint64_t signature = Signature();
  std::vector<std::pair<KeyspaceId, Purges>> work;
  for (const std::shared_ptr<const StoreView> store = core_.timeline->store();
       const auto& [id, view] : store->keyspaces)
    work.emplace_back(id, SettledPurges(*view));
  bool has_dropped = false;
  for (const auto& [id, purges] : work) {
    VARVE_RETURN_IF_ERROR(CheckGoesOn(cancelled));
    if (purges.empty()) continue;
    VARVE_RETURN_IF_ERROR(DropPages(id, purges, &has_dropped));
    VARVE_RETURN_IF_ERROR(Forget(id, purges));
  }
  // The manifest holds the tables as they were, and their space with them.
  if (has_dropped) VARVE_RETURN_IF_ERROR(core_.Save());
  seen_signature_ = signature;
  return {};
}

Status Purger::DropPages(KeyspaceId keyspace, const Purges& purges, bool* has_dropped) {
  const TablesByNumber tables = TiledTablesOf(*core_.timeline->view(keyspace)->tree);
  TablesByNumber thinned;
  for (const auto& [number, table] : tables) {
    if (const std::optional<Drops> drops = WiderDrops(*table, purges))
      VARVE_RETURN_IF_ERROR(core_.tables->OpenThinned(*table, *drops, &thinned[number]));
  }
  if (thinned.empty()) return {};

  TablesByNumber placed;
  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](StoreView& next) {
    View& view = next.Edit(keyspace);
    TreeDraft draft(*view.tree);
    draft.ChangeSlices([&](Slice& slice) {
      const auto found = thinned.find(slice.table->number());
      if (found == thinned.end()) return false;
      Thin(slice, placed.insert(*found).first->second);
      return true;
    });
    view.tree = draft.Finish();
    if (view.charter->erasure) {
      Erasure& erasure = *view.EditCharter().erasure;
      for (const auto& [number, table] : placed) erasure.worn_tables.insert(number);
    }
    core_.NoteSizes(next);
    return Status();
  }));
  for (const auto& [number, table] : placed) TableStore::Succeed(*tables.at(number), table);
  *has_dropped = true;
  return {};
}

Status Purger::Forget(KeyspaceId keyspace, const Purges& settled) {
  // A running merge may yet write what its inputs have, but those stay in the tree until then.
  const auto needed_in = [&](const View& view) {
    Purges needed = view.charter->purges;
    std::erase_if(needed,
                  [&](const Purge& purge) { return !IsNeeded(purge, settled, *view.tree); });
    return needed;
  };
  if (const std::shared_ptr<const View> view = core_.timeline->view(keyspace);
      needed_in(*view) == view->charter->purges)
    return {};
  return core_.timeline->Update([&](StoreView& next) {
    View& view = next.Edit(keyspace);
    Purges needed = needed_in(view);
    view.EditCharter().purges = std::move(needed);
    return Status();
  });
}

void Purger::ResumePunching() {
  const std::shared_ptr<const StoreView> store = core_.timeline->store();
  bool has_holes = false;
  for (const auto& [id, view] : store->keyspaces) {
    for (const auto& [number, table] : TiledTablesOf(*view->tree)) {
      if (table->holes().empty()) continue;
      core_.tables->PunchLater(table);
      has_holes = true;
    }
  }
  if (has_holes)
    core_.executor.Post(Lane::kCleanup,
                        [this] { UnlessOutOfMemory([this] { core_.tables->Punch(); }); });
}

}  // namespace varve
