// The form that asks why installing a project fails.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { DEFAULT_PLATFORM, type InstallQuery } from '../../../../../dependencies/question.ts';
import { Card } from '../../components.tsx';
import { TextField } from '../../fields.tsx';
import { HiddenQuery } from './navigation.tsx';
import { type Place, projectUrl } from './props.ts';

export function WhyCard(props: { place: Place; version: string | undefined }): JSX.Element {
  return (
    <Card title="Why does installing this fail?">
      <WhyForm place={props.place} asked={{ version: props.version }} />
    </Card>
  );
}

export function WhyForm({ place, asked }: { place: Place; asked: InstallQuery }): JSX.Element {
  const { version, extras, python, platform } = asked;
  return (
    <form class="filters" action={`${projectUrl(place.context, place.project)}why`}>
      <HiddenQuery query={{ view: place.query.view }} />
      <TextField label="Release" name="version" value={version} placeholder="newest served" />
      <TextField label="Extras" name="extras" value={extras} placeholder="none" />
      <TextField label="Python" name="python" value={python} placeholder="any from 3.9" />
      <TextField label="Platform" name="platform" value={platform} placeholder={DEFAULT_PLATFORM} />
      <div class="actions">
        <button type="submit">Check dependencies</button>
      </div>
    </form>
  );
}
