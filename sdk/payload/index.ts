export { type AesGcmOptions, aesGcmCodec } from './aes-gcm.js';
export { type CodecContext, type EncodedBytes, type EncodedPayload, isEncoded, type PayloadCodec } from './codec.js';
export {
  type ClassConverterOptions,
  type Converter,
  classConverter,
  type ProtobufType,
  protobufConverter,
} from './converters.js';
export { type GzipOptions, gzipCodec } from './gzip.js';
export { type PayloadOptions, Payloads } from './payloads.js';
