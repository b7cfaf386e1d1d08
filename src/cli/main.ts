#!/usr/bin/env node
import cluster from 'node:cluster';
import { CommanderError } from 'commander';
import { codeOf, isProblem, messageOf } from '../lib/problem.ts';
import { createProgram } from './program.ts';
import { warn } from './terminal.ts';

/** For these, status 1 means that a pin would fail, so no other failure may use it. */
const GATES = ['check', 'warm', 'export'];

// A reader such as `head` may stop early. That is not our failure, and the server must outlive it.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') throw error;
});

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    warn(`wheelgate: ${messageOf(error)}`);
    if (!isProblem(error))
      warn(
        process.env.DEBUG && error instanceof Error
          ? String(error.stack)
          : 'This may be a bug: run again with DEBUG=1 for details.',
      );
    process.exitCode = GATES.includes(process.argv[2] ?? '') ? 2 : 1;
    if (cluster.isWorker) process.exit();
  }
}
