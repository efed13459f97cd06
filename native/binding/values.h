// Conversions between JavaScript values and ours. Those that read throw Napi::Error on a wrong
// type, which the library's own checks should have made impossible.
#pragma once

#include <napi.h>

#include "tree/tree.h"

namespace varve::binding {

inline double ToDouble(const Napi::Value& value) { return value.As<Napi::Number>().DoubleValue(); }
inline int32_t ToInt(const Napi::Value& value) { return value.As<Napi::Number>().Int32Value(); }
inline bool ToBool(const Napi::Value& value) { return value.As<Napi::Boolean>().Value(); }
inline std::string ToText(const Napi::Value& value) { return value.As<Napi::String>().Utf8Value(); }

inline uint64_t ToUint(const Napi::Value& value) {
  return static_cast<uint64_t>(value.As<Napi::Number>().Int64Value());
}

// Borrows from a Buffer. A Napi::Buffer would ask Node twice, and for its type as well.
inline MutableBytes ToBytes(const Napi::Value& value) {
  size_t size = 0;
  void* data = nullptr;
  NAPI_THROW_IF_FAILED(value.Env(), napi_get_typedarray_info(value.Env(), value, nullptr, &size,
                                                             &data, nullptr, nullptr));
  return {static_cast<char*>(data), size};
}

// A Buffer with a copy.
inline Napi::Value FromBytes(Napi::Env env, Bytes bytes) {
  return Napi::Buffer<char>::Copy(env, bytes.data(), bytes.size());
}

// Cheaper than a Napi::Number, which goes by way of a double.
inline Napi::Value FromInt(Napi::Env env, int32_t number) {
  napi_value value = nullptr;
  NAPI_THROW_IF_FAILED(env, napi_create_int32(env, number, &value));
  return {env, value};
}
inline Napi::Value FromLatin1(Napi::Env env, Bytes text) {
  napi_value string = nullptr;
  NAPI_THROW_IF_FAILED(
      env, napi_create_string_latin1(env, text.empty() ? "" : text.data(), text.size(), &string));
  return {env, string};
}

template <typename Convert>
auto ToVector(const Napi::Value& value, Convert convert) {
  const auto array = value.As<Napi::Array>();
  std::vector<decltype(convert(value))> items;
  for (uint32_t i = 0, length = array.Length(); i < length; ++i)
    items.push_back(convert(array.Get(i)));
  return items;
}

template <typename Items, typename Convert>
Napi::Array ArrayOf(Napi::Env env, const Items& items, Convert convert) {
  Napi::Array array = Napi::Array::New(env);
  uint32_t index = 0;
  for (const auto& item : items) array.Set(index++, convert(item));
  return array;
}

// ObjectOf(env, "a", 1, "b", true) is { a: 1, b: true }.
inline void SetFields(Napi::Object&) {}

template <typename Value, typename... Rest>
void SetFields(Napi::Object& object, const char* name, const Value& value, const Rest&... rest) {
  object.Set(name, value);
  SetFields(object, rest...);
}

template <typename... Fields>
Napi::Object ObjectOf(Napi::Env env, const Fields&... fields) {
  Napi::Object object = Napi::Object::New(env);
  SetFields(object, fields...);
  return object;
}

// Policies see a key as a string with one character for each byte, so that `<` gives key order.
// U+0100 sorts after all of them, and stands for the upper bound of everything.
inline constexpr char16_t kEndOfKeys = 0x100;

inline Napi::Value FromKey(Napi::Env env, Bytes key) { return FromLatin1(env, key); }
inline Napi::Value FromUpper(Napi::Env env, Bytes upper) {
  return upper.empty() ? Napi::String::New(env, &kEndOfKeys, 1) : FromKey(env, upper);
}

inline std::string ToKey(const Napi::Value& value) {
  const std::u16string wide = value.As<Napi::String>().Utf16Value();
  if (wide.starts_with(kEndOfKeys)) return {};
  std::string key(wide.size(), '\0');
  std::transform(wide.begin(), wide.end(), key.begin(),
                 [](char16_t unit) { return static_cast<char>(unit); });
  return key;
}

inline SliceRef ToSliceRef(const Napi::Value& value) {
  const auto slice = value.As<Napi::Object>();
  return {ToUint(slice.Get("id")), ToKey(slice.Get("lower"))};
}

}  // namespace varve::binding
