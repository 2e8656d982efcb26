import { useEffect, useRef, useState } from 'preact/hooks';
import { signIn } from '../data/session.ts';
import { Field, submitted } from '../parts/field.tsx';
import { Notice } from '../parts/notice.tsx';

export function TokenPage({ refused }: { refused: boolean }) {
  const [typed, setTyped] = useState('');
  const [malformed, setMalformed] = useState(false);
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => form.current?.querySelector('input')?.focus(), []);

  function connect() {
    // The whole address that `serve` printed will do.
    const token = typed.trim().replace(/^.*#token=/, '');
    if (/^[!-~]+$/.test(token)) signIn(token);
    else setMalformed(true);
  }

  return (
    <form ref={form} class="gate panel stack" onSubmit={submitted(connect)}>
      <h1>Enter the token</h1>
      <p class="muted">
        <code>hiero-replay serve</code> prints it when it starts, unless you set <code>HIERO_REPLAY_TOKEN</code>. It is
        kept until this tab closes.
      </p>
      {(refused || malformed) && (
        <Notice tone="bad" urgent>
          {malformed
            ? 'A token has no spaces or accents. Copy it again.'
            : 'The server refused that token. It makes a new one each time that it starts.'}
        </Notice>
      )}
      <Field label="Token" value={typed} onChange={setTyped} secret required />
      <div>
        <button type="submit" class="primary">
          Connect
        </button>
      </div>
    </form>
  );
}
