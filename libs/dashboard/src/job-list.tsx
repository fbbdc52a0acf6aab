import type { JobSummary } from '@millrace/http';
import type { JSX } from 'preact';
import { usePolled } from './api';
import { count } from './format';
import { linkTo } from './job-page';
import { Badge, numberColumn, Problem, Table, textColumn } from './parts';

const COLUMNS = [
  textColumn<JobSummary>('Job', ({ name }) => <a href={linkTo(name)}>{name}</a>),
  textColumn<JobSummary>('Status', ({ status }) => <Badge state={status} />),
  numberColumn<JobSummary>('Replicas', ({ liveReplicas }) => liveReplicas),
  numberColumn<JobSummary>('Records in', ({ recordsIn }) => count(recordsIn)),
  numberColumn<JobSummary>('Records out', ({ recordsOut }) => count(recordsOut)),
  numberColumn<JobSummary>('Lag', ({ lag }) => count(lag)),
  textColumn<JobSummary>('Output', ({ diagnosis }) => diagnosis.message),
];

export function JobList(): JSX.Element {
  const { value, error } = usePolled<{ jobs: JobSummary[] }>('api/jobs', 2000);
  return (
    <>
      <h1>This application</h1>
      <Problem text={error} />
      {value && <Table title="Jobs" rows={value.jobs} columns={COLUMNS} empty="No job has started yet." />}
    </>
  );
}
