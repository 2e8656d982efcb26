import { useLayoutEffect, useState } from 'preact/hooks';
import { useServer } from './data/server.ts';
import { Field } from './parts/field.tsx';
import { href } from './route.ts';

const SECTIONS = {
  '': 'Overview',
  jobs: 'Jobs',
  schedules: 'Schedules',
  coverage: 'Coverage',
  'dead-letters': 'Dead letters',
};

const THEME_KEY = 'hiero-replay-theme';

function Theme() {
  const [theme, setTheme] = useState(localStorage.getItem(THEME_KEY) ?? 'system');
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem(THEME_KEY, theme);
  }, [theme]);
  return <Field label="Theme" value={theme} onChange={setTheme} choices={['system', 'light', 'dark']} />;
}

export function TopBar({ section }: { section: string | undefined }) {
  const server = useServer();
  return (
    <div>
      <div class="brand">
        <img src="icon.svg" alt="" width="22" height="22" />
        hiero-replay
        {server && (
          <span class="badge plain" title={`Version ${server.version}`}>
            {server.stack ? `stack ${server.stack}` : 'local'}
          </span>
        )}
      </div>
      <nav aria-label="Sections">
        {Object.entries(SECTIONS).map(([path, label]) => (
          <a key={path} href={href(path)} aria-current={path === section ? 'page' : undefined}>
            {label}
          </a>
        ))}
      </nav>
      <div class="tools row">
        <Theme />
        <a class="button" href={href('new')}>
          New job
        </a>
      </div>
    </div>
  );
}
