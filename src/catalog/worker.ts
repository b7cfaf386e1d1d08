import { serveTasks } from '../workers/serve-tasks.ts';
import { catalogTasks } from './tasks.ts';

serveTasks(catalogTasks);
