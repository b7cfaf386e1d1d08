// Schemas for the kinds of value that both the configuration and the admin API take.
import { z } from 'zod';
import { parseDuration, parseInstant, parseSize } from '../units.ts';

/** Text that `parse` turns into a value, or refuses with `hint`. */
export function parsed<T>(
  parse: (text: string) => T | undefined,
  hint: string,
): z.ZodType<T, string | number> {
  return z.union([z.string(), z.number()], { error: hint }).transform((input, context) => {
    const value = parse(String(input));
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: hint });
    return z.NEVER;
  });
}

export const duration = parsed(parseDuration, 'expected a duration such as 30s, 10m, 12h or 3d');

export const size = parsed(
  (text) => parseSize(text) || undefined,
  'expected a size above zero, such as 500MB or 50GB',
);

export const instantText = z
  .string()
  .refine(
    (text) => parseInstant(text) !== undefined,
    'expected a date or time such as 2027-01-31 or 2027-01-31T12:00:00Z',
  );

export const httpUrl = z
  .string()
  .trim()
  .refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), {
    error: 'expected an http:// or https:// URL',
    abort: true,
  });

/** A URL that clients will see. */
export const publicUrl = httpUrl.refine((text) => {
  const { username, password } = new URL(text);
  return !username && !password;
}, 'must not hold credentials');

export const sourceName = z
  .string()
  .regex(/^[a-z0-9][\w.-]{0,63}$/i, 'expected a short name of letters, digits, ".", "_" and "-"');
