#pragma once

#include "merge/router.h"
#include "repair/log_check.h"
#include "repair/table_check.h"

namespace varve {

// Writes what can be saved as new tables, in memory that does not grow with it. Every deletion is
// kept, since nobody knows yet what it hides. One thread at a time. It must outlive its tables.
class TableSalvager {
 public:
  // The directory of `store` must outlive the salvager, and is written to.
  TableSalvager(const Subject& store, uint64_t next_number, std::unique_ptr<TransferQueue> queue);
  TableSalvager(const TableSalvager&) = delete;
  TableSalvager& operator=(const TableSalvager&) = delete;
  ~TableSalvager() { executor_.Drain(); }

  TableStore& tables() { return tables_; }
  TransferQueue& queue() { return *queue_; }

  // From now on it keeps every version of `keyspace` after `floor`.
  void KeepHistory(KeyspaceId keyspace, Seq floor) { floors_[keyspace] = floor; }

  // Gives a table with what can be read of `damaged`, or null if that is nothing. The entries that
  // `is_void` picks become deletes. It is of `keyspace` unless its own summary says otherwise.
  Status FromTable(const TableFile& damaged, const KeyspaceTag& keyspace,
                   std::shared_ptr<const Table>* saved, std::vector<KeyRange>* lost,
                   const std::function<bool(const Entry&)>& is_void = nullptr);

  // Gives tables with the `kept` writes of the log to `keyspace`, oldest first, and adds the purges
  // among them.
  Status FromLog(const KeyspaceTag& keyspace, const LogPlan& plan, std::span<const SeqRange> kept,
                 std::vector<Slice>* saved, Purges* purges);

  // Gives disjoint tables with each key's newest version, however `slices` overlap.
  Status Merge(std::vector<Slice> slices, std::vector<Slice>* merged);

 private:
  struct Contents {
    std::vector<RangeTombstone> tombstones;
    TableOptions options;
    uint64_t table_bytes = ~uint64_t{0};
  };

  // `feed` gives its argument the entries, in order. The tables are added to `written`.
  Status Write(Contents contents, const std::function<Status(const EntryVisitor&)>& feed,
               std::vector<Slice>* written);
  Status WriteAll(Contents contents, EntryIterator& entries, const Status& source,
                  std::vector<Slice>* written);
  Status MergeRuns(std::span<const std::vector<Slice>> runs, std::vector<Slice>* merged);

  const Subject store_;
  std::map<KeyspaceId, Seq> floors_;
  const std::unique_ptr<TransferQueue> queue_;
  Executor executor_{1};
  TableStore tables_;
};

}  // namespace varve
