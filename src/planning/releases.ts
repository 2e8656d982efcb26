import coerce from 'semver/functions/coerce.js';
import type { ReplayBackend } from '../backends/backend.ts';
import { invalid } from '../job/errors.ts';
import type { JobSpec } from '../job/spec.ts';
import type { StateMetadata } from '../streams/state-metadata.ts';
import { type Catalog, collisionWarning, serves, toolchainFor, toolchainNamed } from '../toolchains/catalog.ts';
import type { Leg } from './route.ts';

export interface ReleaseLeg extends Leg {
  release?: string;
}

const releaseOf = (text: string | undefined) => coerce(text)?.version;

/** Cuts a leg wherever the release that the stream records changes. Releases only go forward, so bisection finds each. */
async function cutByStream(leg: Leg): Promise<ReleaseLeg[]> {
  const at = async (round: number) => releaseOf(await leg.stream.releaseAt(round));
  const [release, last] = await Promise.all([at(leg.fromRound), at(leg.toRound)]);
  if (release === last) return [{ ...leg, release }];
  let [same, other] = [leg.fromRound, leg.toRound];
  while (other - same > 1) {
    const middle = Math.floor((same + other) / 2);
    if ((await at(middle)) === release) same = middle;
    else other = middle;
  }
  // Where a round of events holds both versions, or does not exist, the cut is the last one before the change.
  const end = Math.max(leg.fromRound, (await leg.stream.cutsAround(same)).before?.round ?? same);
  return [{ ...leg, toRound: end, release }, ...(await cutByStream({ ...leg, fromRound: end + 1 }))];
}

async function cutAsDeclared(leg: Leg, upgrades: NonNullable<JobSpec['source']['upgrades']>): Promise<ReleaseLeg[]> {
  const legs: ReleaseLeg[] = [leg];
  for (const upgrade of upgrades.toSorted((a, b) => a.round - b.round)) {
    const release = releaseOf(upgrade.release);
    if (!release) throw invalid(`source.upgrades has the release "${upgrade.release}".`, 'Write it like 0.77.0.');
    if (upgrade.round > leg.toRound) continue;
    const current = legs.pop() ?? leg;
    if (upgrade.round > current.fromRound) {
      const { before, after } = await leg.stream.cutsAround(upgrade.round - 1);
      if (before?.round !== upgrade.round - 1) {
        throw invalid(
          `source.upgrades starts release ${release} at round ${upgrade.round}, but the ${leg.stream.kind} cannot be cut there.`,
          `Give the round after the freeze. The nearest cuts are after rounds ${before?.round} and ${after?.round}.`,
        );
      }
      legs.push({ ...current, toRound: upgrade.round - 1 });
    }
    legs.push({ ...leg, fromRound: Math.max(upgrade.round, current.fromRound), release });
  }
  return legs;
}

/**
 * Cuts the route at each upgrade, and gives each part the release that must replay it. That is the state's own, until
 * the stream shows a change. A freeze state is the last of its release, so what follows it belongs to the next.
 */
export async function cutAtUpgrades(legs: Leg[], state: StateMetadata, spec: JobSpec, warnings: string[]) {
  const { upgrades } = spec.source;
  const cut = await Promise.all(legs.map((leg) => (upgrades ? cutAsDeclared(leg, upgrades) : cutByStream(leg))));
  const parts = cut.flat();
  const written = parts[0]?.release;
  const stays = !upgrades && !state.freeze && state.release !== undefined;
  if (stays && written && written !== state.release) {
    warnings.push(
      `The state is of release ${state.release} and not a freeze state, but the next round was written by ${written}. They may be from different networks.`,
    );
  }
  let release = state.release;
  let seen = stays ? written : undefined;
  return parts.map((part): ReleaseLeg => {
    if (part.release && part.release !== seen) release = part.release;
    seen = part.release ?? seen;
    return { ...part, release };
  });
}

export interface ToolChoice {
  toolchain?: string;
  standIn?: boolean;
}

/** Picks the tools for one part of the route. `upgraded` says that an upgrade lies between the start and this part. */
export function chooseTools(
  part: ReleaseLeg & { backend: ReplayBackend; upgraded: boolean },
  spec: JobSpec,
  catalog: Catalog,
  warnings: string[],
): ToolChoice {
  const { release, backend, upgraded } = part;
  const { tool } = backend;
  const rounds = `Rounds ${part.fromRound} to ${part.toRound}`;
  if (typeof spec.tools === 'object') {
    if (tool && !spec.tools[tool]) {
      throw invalid(
        `${rounds} need the ${backend.name} backend, but tools.${tool} is not set.`,
        `Add tools.${tool}.command.`,
      );
    }
    if (upgraded) {
      warnings.push(
        `${rounds} belong to release ${release}, but run on the job's one set of commands. Toolchains would follow the upgrade.`,
      );
    }
    return { standIn: spec.tools.standIn };
  }
  if (!tool && spec.tools === undefined) return {};

  const named = spec.tools === undefined ? undefined : toolchainNamed(catalog, spec.tools);
  const fits = named && (release === undefined || serves(named, release));
  const byRelease = release && (!named || upgraded) ? toolchainFor(catalog, release, tool) : undefined;
  const chosen = fits ? named : (byRelease ?? (spec.allowReleaseMismatch ? named : undefined));
  if (!chosen && named && !upgraded) {
    throw invalid(
      `The toolchain "${named.name}" serves releases ${named.releases}, but the state must be replayed by release ${release}.`,
      'Another release would silently migrate the state. Use a toolchain that fits, or set allowReleaseMismatch.',
    );
  }
  if (!chosen) {
    const broken = catalog.broken.map(({ error }) => ` ${error.message}`).join('');
    throw invalid(
      release
        ? `${rounds} need ${tool ?? 'a toolchain'} of release ${release}, but no toolchain in ${catalog.location} has it.${broken}`
        : 'The job names no tools, and the state has no SOFTWARE_VERSION to choose them by.',
      'Add a toolchain with `hiero-replay tools install`, or set tools in the job.',
    );
  }
  if (tool && !chosen[tool]) {
    throw invalid(
      `${rounds} need ${tool}, which the toolchain "${chosen.name}" lacks.`,
      `Add ${tool} to its manifest.`,
    );
  }
  if (release && !serves(chosen, release)) {
    warnings.push(
      `${rounds} belong to release ${release}, but run on "${chosen.name}", which may migrate the state and change its hash.`,
    );
  }
  warnings.push(...catalog.shadowed.filter(({ name }) => name === chosen.name).map(collisionWarning));
  return { toolchain: chosen.name, standIn: chosen.standIn };
}
