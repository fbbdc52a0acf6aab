import { NestFactory } from '@nestjs/core';
import { JobRegistry } from 'millrace/nest';
import { AppModule } from './app.module';
import { names } from './names';

async function main(): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule.with());
  // On SIGTERM, the job checkpoints and hands its work to the other replicas.
  app.enableShutdownHooks();
  // This service has nothing else to do, so it ends with its job.
  await app.get(JobRegistry).get(names.job).getJobExecutionResult();
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
