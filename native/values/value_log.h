// The values that tables have left in the log, after "Magma: A High Data Density Storage Engine
// Used in Couchbase" by Lakshman, Gupta, Suri, Lashley, Liang, Duvuru and Mayuram.
//
// A table names such a value by its sequence number, so moving the value changes no table. Each
// value has exactly one entry that points to it, and the job that drops this entry lists the value
// as dead. So what is live is known without asking the tree.
#pragma once

#include "table/block_loader.h"
#include "values/holding.h"

namespace varve {

// The values whose entries one job has dropped, in any order.
class DeleteList {
 public:
  void Add(const Entry& logged) {
    const uint64_t weight = LoggedWeight(logged);
    items_.push_back({logged.seq, weight});
    bytes_ += weight;
  }

  bool empty() const { return items_.empty(); }
  uint64_t bytes() const { return bytes_; }

 private:
  friend class ValueLog;

  struct Item {
    Seq seq;
    uint64_t weight;
  };

  std::vector<Item> items_;
  uint64_t bytes_ = 0;
};

using Holdings = std::vector<std::shared_ptr<const Holding>>;

// Immutable, so any thread may use it. Each change gives a new one, which shares what it can.
class ValueLog {
 public:
  ValueLog() = default;

  // `holdings` are in order, and each has a live value.
  ValueLog(Holdings holdings, Seq placed_seq);

  bool empty() const { return holdings_.empty(); }
  const Holdings& holdings() const { return holdings_; }
  uint64_t live_bytes() const { return live_bytes_; }
  size_t memory_bytes() const { return memory_bytes_; }

  // No value up to here may be placed: after a replay it would get a second entry.
  Seq placed_seq() const { return placed_seq_; }

  // The one that answers for `seq`, or null.
  const Holding* Find(Seq seq) const;

  // Those that begin from `first` to `last`.
  std::span<const std::shared_ptr<const Holding>> Between(Seq first, Seq last) const;

  // False if `loader` has failed. The value borrows from this or from its block.
  bool Fetch(const LoggedValue& value, BlockLoader& loader, Block* block) const;

  // `placed` are in order, and after all the others. The first may go on with the last one's file.
  ValueLog With(std::vector<Holding> placed) const;

  ValueLog Without(DeleteList dead) const;

  // Has `pack` take over whatever is still live in the holdings that begin from `first` to `last`.
  ValueLog WithPack(Seq first, Seq last, Holding pack) const;

 private:
  size_t CountUpTo(Seq seq) const {
    return std::upper_bound(first_seqs_.begin(), first_seqs_.end(), seq) - first_seqs_.begin();
  }

  Holdings holdings_;
  std::vector<Seq> first_seqs_;
  Seq placed_seq_ = 0;
  uint64_t live_bytes_ = 0;
  size_t memory_bytes_ = 0;
};

}  // namespace varve
