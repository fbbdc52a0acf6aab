import { NestFactory } from '@nestjs/core';
import { JobRegistry } from 'millrace/nest';
import { AppModule } from './app.module';
import { names } from './names';

async function main(): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule.with());
  // On SIGTERM, the job checkpoints and hands its work to the other replicas.
  app.enableShutdownHooks();
  try {
    await app.get(JobRegistry).get(names.job).getJobExecutionResult();
  } finally {
    // This service has nothing else to do, so it ends with its job. If it has a dashboard, that can be read for a minute.
    setTimeout(() => void app.close(), 60_000).unref();
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
