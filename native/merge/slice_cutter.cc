#include "merge/slice_cutter.h"

namespace varve {

void SliceCutter::StartSlice(Bytes key, Bytes previous) {
  if (!pieces_.empty()) pieces_.back().range.upper = Successor(previous);
  Piece& piece = pieces_.emplace_back(Piece{{std::string(key), {}}, {}, {}});
  for (; !boundaries_.empty() && boundaries_.front() <= key; boundaries_ = boundaries_.subspan(1))
    piece.boundary = boundaries_.front();
}

void SliceCutter::Finish(const std::shared_ptr<const Table>& table, std::vector<Slice>& slices) {
  if (pieces_.empty()) return slices.push_back(WholeTable(table));
  const TableSummary& summary = table->summary();
  pieces_.front().range.lower = summary.range.lower;
  pieces_.back().range.upper = summary.range.upper;
  // Range tombstones lie between the keys too, so then the slices may leave no gap.
  for (size_t at = 1; at < pieces_.size() && !summary.tombstones.empty(); ++at)
    pieces_[at - 1].range.upper = pieces_[at].range.lower = pieces_[at].boundary;

  // The file's size is shared out exactly, whatever compression and padding have made of it.
  uint64_t weight_left = 0;
  for (const Piece& piece : pieces_) weight_left += piece.amounts.bytes;
  uint64_t bytes_left = table->file_bytes();
  for (Piece& piece : std::exchange(pieces_, {})) {
    const uint64_t weight = piece.amounts.bytes;
    const double share = static_cast<double>(weight) / static_cast<double>(weight_left);
    piece.amounts.bytes = static_cast<uint64_t>(share * static_cast<double>(bytes_left));
    weight_left -= weight;
    bytes_left -= piece.amounts.bytes;
    slices.push_back({table, std::move(piece.range), piece.amounts});
  }
}

}  // namespace varve
