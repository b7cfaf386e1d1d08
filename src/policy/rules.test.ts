import { expect, it } from 'vitest';
import { z } from 'zod';
import { rules } from '../../test/support/model.ts';
import {
  advisoryActionsShape,
  cooldownOf,
  layerShape,
  refusalOfFields,
  refusalOfName,
} from './rules.ts';

const settings = z.strictObject({ ...layerShape, ...advisoryActionsShape });

it.each([
  [{}, undefined, undefined],
  [{ only: ['de*'], deny: ['other'] }, undefined, undefined],
  [{ deny: ['De*'] }, undefined, { rule: 'deny', reason: 'denied by policy (De*)' }],
  [
    { only: ['other'] },
    { only: ['demo'] },
    { rule: 'only', reason: 'not on the allow list of policy' },
  ],
  [{ only: ['demo'] }, { deny: ['demo'] }, { rule: 'deny', reason: 'denied by the view v (demo)' }],
])('checks a name against the policy %j and the view %j', (policy, view, refusal) => {
  expect(refusalOfName(rules(policy, view), 'demo')).toEqual(refusal);
});

it.each([
  [1, '1'],
  ['true', [true]],
])('takes a required %j to be met by %j', (wanted, value) => {
  expect(refusalOfFields(rules({ require: { _a: wanted } }), { _a: value })).toBeUndefined();
});

it.each([{}, { _a: [['x']] }])('takes a required "x" not to be met by %j', (fields) => {
  expect(refusalOfFields(rules({ require: { _a: 'x' } }), fields)).toEqual({
    rule: 'require',
    reason: 'policy requires _a: x',
  });
});

it.each([
  [{}, undefined, 0],
  [{ cooldown: 5 }, { cooldown: 2 }, 5],
  [{ cooldown: 5 }, { cooldown: 9 }, 9],
  [{ cooldown: 5, cooldownExempt: ['de*'] }, undefined, 0],
  [{ cooldown: 5, cooldownExempt: ['demo'] }, { cooldown: 9 }, 0],
  [{ cooldown: 5, cooldownExempt: ['demo'] }, { cooldown: 2, cooldownExempt: [] }, 2],
  [{ cooldown: 5 }, { cooldown: 9, cooldownExempt: ['demo'] }, 5],
])('takes the cooldown under the policy %j and the view %j to be %i', (policy, view, cooldown) => {
  expect(cooldownOf(rules(policy, view), 'demo')).toBe(cooldown);
});

it.each([
  ['malware', undefined, undefined, 'block'],
  ['malware', 'ignore', undefined, 'ignore'],
  ['critical', undefined, undefined, 'ignore'],
  ['high', 'yank', 'block', 'block'],
  ['high', 'block', 'yank', 'block'],
  ['high', undefined, 'yank', 'yank'],
])('for %s, combines the actions %s and %s into %s', (kind, ofPolicy, ofView, action) => {
  const compiled = rules({ advisories: { [kind]: ofPolicy } }, { advisories: { [kind]: ofView } });
  expect(compiled.advisoryActions[kind]).toBe(action);
});

it('restricts nothing by default', () => {
  expect(settings.parse({})).toEqual({ deny: [], only: [], require: {} });
});

it.each([
  [{ require: { _a: 'x', _b: 1, _c: true }, deny: ['a*'], high: 'ignore' }, true],
  [{ require: { a_b: 'x' } }, false],
  [{ require: { _a: ['x'] } }, false],
  [{ deny: ['a b'] }, false],
  [{ high: 'warn' }, false],
])('takes the settings %j for valid: %s', (value, valid) => {
  expect(settings.safeParse(value).success).toBe(valid);
});
