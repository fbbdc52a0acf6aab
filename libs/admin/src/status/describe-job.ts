import { planOfOutline } from '@millrace/core';
import { checkRestored, nodesOf } from '@millrace/runtime';
import type { Servers } from '../servers';
import { latestBuild, manifestOf, noSuchJob } from '../stored-job';
import type { JobDetails } from './job-details';
import { mergeReports } from './merge-reports';
import { ReportFeed } from './report-feed';

/** From outside any replica. */
export async function describeJob({ log, clock }: Servers, name: string, maxReports?: number): Promise<JobDetails> {
  const records = await manifestOf(log, name);
  if (records.length === 0) throw noSuchJob(name);
  const { parallelism, groups } = checkRestored(name, records);
  const outline = latestBuild(records)?.outline;
  const feed = new ReportFeed(name);
  await feed.refresh(log, maxReports);
  const nowMs = clock.nowMs();
  return mergeReports({
    name,
    shape: { parallelism, groups, operators: outline ? nodesOf(planOfOutline(outline, parallelism)) : [] },
    reports: [...feed.latest.values()],
    history: feed.history.points(nowMs),
    members: feed.members,
    nowMs,
  });
}
