#pragma once

#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "base/threads.h"
#include "engine/keyspace_options.h"
#include "index/zones.h"

namespace varve {

class Core;

// Decides what the point index covers, and builds it in the background. A failure costs only
// coverage, so none is reported. Any thread may call it.
class Indexer {
 public:
  // Those that are busy borrow equal shares of up to half the block cache. `core` must outlive it,
  // and its executor be drained before either goes.
  Indexer(Core& core, KeyspaceId keyspace, IndexMode mode)
      : core_(core), keyspace_(keyspace), mode_(mode) {}

  // Once the keyspace has opened: takes up what the last close saved.
  void Start();
  // After any change to the tree.
  void NoteTree();
  // Hears of a get that stands for `count`, and gives how many the next should stand for. `key`
  // is absent if the index could not have helped.
  uint32_t NoteGets(std::optional<Bytes> key, uint32_t count);
  bool needs_resident_tables() const { return mode_ == IndexMode::kAuto; }

  // Returns once the work that is due now has been done.
  void CatchUp();
  void Cancel() { cancelled_ = true; }
  // When nothing else runs any more: completes and saves an index that is meant to cover all.
  void Close();
  // Ends its work for good, and gives its memory back.
  void Discard();

 private:
  struct Sample {
    std::string key;
    uint32_t count;
  };

  void BecomeBusy();
  size_t share() const;
  void Schedule();
  void Load(const File& file);
  void Run();
  void Fit(const Tree& tree);
  void TakeSamples();
  void Tend(Zone& zone);
  std::shared_ptr<const Shard> Build(const Zone& zone, std::span<const Slice* const> slices);
  bool MakeRoom(const Zone& zone);
  void Publish();
  void SettleLoan();

  Core& core_;
  const KeyspaceId keyspace_;
  const IndexMode mode_;
  std::atomic<bool> follows_tree_ = false;
  std::atomic<bool> cancelled_ = false;
  std::atomic<bool> is_scheduled_ = false;
  std::atomic<bool> was_scheduled_ = false;  // Until then it needs no thread.
  std::atomic<uint32_t> stride_ = 1;

  Mutex samples_mutex_;
  std::vector<Sample> samples_;

  Mutex work_mutex_;  // For the rest.
  size_t budget_ = 0;
  size_t lent_bytes_ = 0;
  Zones zones_;
  std::weak_ptr<const Tree> fitted_tree_;
  uint64_t zone_entries_ = 0;
  uint64_t tree_entries_ = 0;
  size_t room_ = 0;  // For the shards.
  uint64_t changes_ = 0;
  uint64_t saved_changes_ = 0;
};

}  // namespace varve
