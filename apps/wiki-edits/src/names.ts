/** A prefix lets several copies of the example share one Kafka. */
export const namesWith = (prefix: string) => ({
  job: `${prefix}wiki-edits`,
  input: `${prefix}wiki-edits`,
  output: `${prefix}wiki-result`,
});

export const names = namesWith(process.env.NAME_PREFIX ?? '');
