// The thread that reads archives.
import { serveTasks } from '../lib/threads/serve-tasks.ts';
import { missingDirectory, missingMembers } from './excerpt-plan.ts';
import { compareArchives } from './signals/compare-archives.ts';

const tasks = { compareArchives, missingDirectory, missingMembers };
export type InspectionTasks = typeof tasks;

serveTasks(tasks);
