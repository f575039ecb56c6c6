// Drives an engine through Sabaki's own controller. Usage: node sabaki.js COMMAND [ARGUMENT ...]
const assert = require('node:assert/strict')
const {Controller, ControllerStateTracker} = require('@sabaki/gtp')

const controller = new Controller(process.argv[2], process.argv.slice(3))
const tracker = new ControllerStateTracker(controller)

async function send(name, args = [], onLine = () => {}) {
  const {error, content} = await controller.sendCommand({name, args}, ({line}) => onLine(line))
  assert(!error, `${name}: ${content}`)
  return content
}

const play = (colour, vertex) => ({name: 'play', args: [colour, vertex]})

async function main() {
  const opening = ['name', 'version', 'protocol_version', 'list_commands']
  const [name, , protocol] = await Promise.all(opening.map(command => send(command)))
  assert.deepEqual([name, protocol], ['Miai', '2'])
  assert(await tracker.knowsCommand('kata-analyze'))

  // Going to another variation is a burst of undo and play.
  const handicap = {name: 'set_free_handicap', args: ['C3', 'E7']}
  const trunk = [handicap, play('W', 'D5'), play('B', 'pass'), play('W', 'A1')]
  await tracker.sync({komi: 0.5, boardsize: [7, 9], history: [...trunk, play('B', 'G9')]})
  await tracker.sync({history: [...trunk, play('B', 'A9')]})
  assert.match(await send('printsgf'), /KM\[0.5\].*SZ\[7:9\];W\[de\];B\[\];W\[ai\];B\[aa\]\)$/)

  // Analysis runs until Sabaki sends protocol_version.
  let reports = 0
  let interruption
  await send('kata-analyze', ['W', '5'], line => {
    if (line.startsWith('info ') && ++reports === 3) interruption = send('protocol_version')
  })
  assert.equal(await interruption, '2')

  // The controller follows a game by reading the "play" lines. A replay of its notes must agree.
  await tracker.sync({boardsize: [7, 7], history: []})
  for (const colour of 'BWBWBWBWBW') await send('kata-genmove_analyze', [colour, '50'])
  const record = await send('printsgf')
  const history = [...tracker.state.history]
  assert.equal(history.length, 10)
  await tracker.sync({history: []})
  await tracker.sync({history})
  assert.equal(await send('printsgf'), record)

  const stopped = new Promise(resolve => controller.once('stopped', resolve))
  await controller.stop(60000)
  assert.equal((await stopped).signal, 0) // which is the exit status, despite its name
  console.log('done')
}

main().catch(async error => {
  console.error(error)
  process.exitCode = 1
  await controller.kill()
})
