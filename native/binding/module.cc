// The addon's entry point. The simulator has its own.
#include "binding/calls.h"

namespace varve::binding {
namespace {

// A test runner may load the library many times over one copy of the addon, so state belongs to
// the connection and not to the module.
Napi::Value Connect(const Arguments& arguments) {
  return BindCalls(Connection::Create(arguments[0].As<Napi::Object>()));
}

Napi::Object Initialize(Napi::Env env, Napi::Object exports) {
  exports.Set("connect", Napi::Function::New<Connect>(env, "connect"));
  return exports;
}

}  // namespace

NODE_API_MODULE(varve, Initialize)

}  // namespace varve::binding
