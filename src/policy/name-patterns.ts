import { z } from 'zod';
import { isNamePattern } from '../packaging/name.ts';

/** A list of project names in a setting or a token, such as `["acme-*", "requests"]`. */
export const namePatterns = z.array(
  z.string().refine(isNamePattern, 'expected a project name, in which * stands for anything'),
);
