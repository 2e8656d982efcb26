const RING = 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2z';

const PATHS = {
  play: 'M5 3.5v9l7.5-4.5z',
  pause: 'M5.5 3.5v9m5-9v9',
  clock: `${RING}M8 5v3.2l2 1.3`,
  ring: RING,
  check: 'M3 8.5l3.3 3.3L13 4.5',
  cross: 'M4 4l8 8m0-8l-8 8',
  barred: `${RING}M4 12l8-8`,
  equal: 'M3 6h10M3 10h10',
  unequal: 'M3 6h10M3 10h10M10.5 2.5l-5 11',
  question: 'M5.5 5.7a2.5 2.5 0 1 1 3.7 2.2C8.4 8.4 8 8.9 8 9.8M8 12.7v.1',
  alert: 'M8 2.2l6.3 11.3H1.7zM8 6.8v3M8 11.7v.1',
  box: 'M2.5 3.5h11v3h-11zM3.5 6.5v6.5h9V6.5M6.5 9h3',
  flask: 'M6 2.5h4M6.7 2.5v4L3 13.5h10L9.3 6.5v-4M4.8 10.3h6.4',
};

export type IconName = keyof typeof PATHS;

/** Always beside a word that says the same. */
export const Icon = ({ name }: { name: IconName }) => (
  <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
    <path d={PATHS[name]} />
  </svg>
);
