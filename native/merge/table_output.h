#pragma once

#include "merge/retention.h"
#include "table/table_builder.h"
#include "table/table_store.h"
#include "tree/steps.h"

namespace varve {

// Writes what a flush or merge keeps as a series of tables. One thread at a time. Whatever it
// wrote is removed again unless Finish succeeds and the slices find a home in the tree.
class TableOutput {
 public:
  // `layout` says where tables end, and `options` how each is built. All references must outlive
  // the output.
  TableOutput(TableStore& tables, SequentialWriter& writer, Retention& retention,
              const MergeOutput& layout, const TableOptions& options);
  TableOutput(const TableOutput&) = delete;
  TableOutput& operator=(const TableOutput&) = delete;
  ~TableOutput();

  // Takes every entry of the input, in order.
  Status Add(const Entry& entry) {
    if (!retention_.Keeps(entry)) return {};
    if (!builder_ || (retention_.starts_key() && EndsBefore(entry.key))) {
      VARVE_RETURN_IF_ERROR(StartTableAt(entry.key));
    }
    builder_->Add(entry);
    return writer_.status().ok() ? Status() : writer_.status();
  }

  // Gives the tables in key order. Their contents are durable, but not yet their names.
  Status Finish(std::vector<Slice>* slices);

 private:
  bool EndsBefore(Bytes key) const {
    return builder_->size() >= layout_.table_bytes || (!cuts_.empty() && key >= cuts_.front());
  }

  Status StartTableAt(Bytes key);
  Status StartTable();
  Status FinishTable(Bytes upper);

  TableStore& tables_;
  SequentialWriter& writer_;
  Retention& retention_;
  const MergeOutput& layout_;
  const TableOptions options_;
  std::span<const std::string> cuts_;       // Those still ahead.
  std::vector<RangeTombstone> tombstones_;  // The parts that no table has yet.
  std::optional<TableBuilder> builder_;
  uint64_t unfinished_number_ = 0;
  std::vector<Slice> slices_;
};

}  // namespace varve
