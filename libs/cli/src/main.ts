#!/usr/bin/env node
import { messageOf, MillraceError } from '@millrace/base';
import { CommanderError } from 'commander';
import { createProgram } from './program';
import { printable } from './terminal';

const EXIT = { failed: 1, usage: 2 };

async function main(): Promise<void> {
  const program = createProgram();
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) return void (process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage);
    const code = error instanceof MillraceError ? error.code : undefined;
    if (program.opts().json) console.log(JSON.stringify({ error: messageOf(error), code }));
    console.error(`millrace: ${messageOf(error).split('\n').map(printable).join('\n')}`);
    process.exitCode = code === 'INVALID_OPTION' ? EXIT.usage : EXIT.failed;
  }
}

// As when the output goes to `head`.
process.stdout.on('error', () => process.exit());
void main();
