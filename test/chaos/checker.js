const { isDeepStrictEqual } = require('node:util');

const keyOf = ({ kind, key }) => `${kind} ${key}`;
const nameOf = (row) => `${keyOf(row)} ${row.id}`;

/**
 * Compares the rows that were read, in the order read, with those expected. A row is known by its `kind`, `key` and
 * `id`. Returns the rows at fault, by what is wrong with them.
 */
function compareRows(expected, actual) {
  const due = new Map(expected.map((row, place) => [nameOf(row), { row, place, isSeen: false }]));
  const lastPlaces = new Map();
  const faults = { lost: [], repeated: [], outOfOrder: [], wrong: [] };
  for (const row of actual) {
    const match = due.get(nameOf(row));
    if (!isDeepStrictEqual(row, match?.row)) faults.wrong.push(row);
    if (!match) continue;
    if (match.isSeen) faults.repeated.push(row);
    else if (match.place < lastPlaces.get(keyOf(row))) faults.outOfOrder.push(row);
    else lastPlaces.set(keyOf(row), match.place);
    match.isSeen = true;
  }
  for (const { row, isSeen } of due.values()) if (!isSeen) faults.lost.push(row);
  return faults;
}

module.exports = { compareRows };
