import { applyBlocksArguments } from '../../src/backends/block-stream.ts';

/** The command that an operator would type, with the arguments that the worker gives the same tool. */
export const applyBlocksByHand = (tools, stateDirectory, inputDirectory, outputDirectory, toRound) => [
  ...tools.applyBlocks.command,
  ...applyBlocksArguments({ stateDirectory, inputDirectory, outputDirectory, nodeId: 0, toRound }),
];
