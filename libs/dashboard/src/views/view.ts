import type { JobDetails } from '@millrace/admin';
import type { Theme } from '../theme';

export interface ViewProps {
  readonly job: JobDetails;
  readonly theme: Theme;
}
