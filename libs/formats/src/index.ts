export { type Codec, codecOf, type Format } from './format';
export { json } from './json/json';
export { bytes, isText, text } from './plain';
export {
  csv,
  type CsvColumn,
  type CsvLayout,
  csvLayoutOf,
  csvLine,
  type CsvOptions,
  type CsvRow,
  fieldsOf,
} from './csv';
