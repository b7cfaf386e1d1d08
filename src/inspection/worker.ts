// The thread that reads archives.
import { serveTasks } from '../lib/threads/serve-tasks.ts';
import { missingDirectory, missingMembers } from './excerpt-plan.ts';
import { compareArchives } from './signals/compare-archives.ts';
import { dependenceOf, hasNativeCode } from './signals/dependence.ts';
import { warmUp } from './signals/warm-up.ts';

const tasks = {
  warmUp,
  compareArchives,
  missingDirectory,
  missingMembers,
  dependenceOf,
  hasNativeCode,
};
export type InspectionTasks = typeof tasks;

serveTasks(tasks);
