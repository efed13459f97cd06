#include "values/pack.h"

namespace varve {

PackWriter::~PackWriter() {
  if (pack_.number != 0) tables_.Abandon(pack_.name());
}

Status PackWriter::Add(Seq seq, Bytes value) {
  if (!builder_) {
    pack_.first_seq = seq;
    pack_.is_pack = true;
    std::unique_ptr<File> file;
    VARVE_RETURN_IF_ERROR(tables_.Create(&pack_.number, &file, TableRole::kPack));
    writer_.Start(std::move(file));
    builder_.emplace(writer_, tables_.store_id(), pack_.number, options_);
  }
  builder_->Add({PackKey(seq).bytes(), value, seq});
  pack_.live.Add(seq);
  pack_.live_bytes += LoggedValue::WeightOf(value.size());
  return writer_.status();
}

Status PackWriter::Finish(Holding* pack) {
  VARVE_RETURN_IF_ERROR(builder_->Finish({}));
  pack_.file_bytes = writer_.size();
  pack_.packed_bytes = pack_.live_bytes;
  VARVE_RETURN_IF_ERROR(
      tables_.Open(pack_.number, pack_.file_bytes, &pack_.pack, TableRole::kPack));
  *pack = std::exchange(pack_, {});
  return {};
}

}  // namespace varve
