import { render } from 'preact';
import { App } from './app.tsx';
import { refresh } from './data/poll.ts';
import { takeToken } from './data/session.ts';
import { keepFocus } from './focus.ts';

takeToken();
addEventListener('hashchange', takeToken);
document.addEventListener('visibilitychange', refresh);
keepFocus();
render(<App />, document.body.appendChild(document.createElement('div')));
