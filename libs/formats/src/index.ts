export { type Codec, codecOf, type Format } from './format';
export { stringifyExact } from './json/exact-json';
export { json } from './json/json';
export { bytes, text } from './plain';
