"""Writing a review into its record: win rates, marks on mistakes, and better lines."""

from engine import __version__
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.records.games import notation
from engine.records.notation import Notation
from engine.records.tree import Node
from engine.tools.review.findings import Finding, Grade, Line, biggest
from engine.tools.review.life_and_death import Fate
from engine.tools.review.notes import add_comment, add_move, add_property
from engine.tools.review.study import Review

MARKS = {Grade.INACCURACY: ("DO", ""), Grade.MISTAKE: ("BM", "1"), Grade.BLUNDER: ("BM", "2")}
MOVE_ANNOTATIONS = ("BM", "DO", "IT", "TE")  # SGF allows a node only one of them
LIZZIE_SCALE = 10_000


def annotate(root: Node, review: Review, fates: dict[int, Fate]) -> None:
    """Write a review into the record that it was made from, which must hold no earlier notes."""
    add_comment(root, _introduction(review))
    # Where a node holds two moves, or the root holds one, it shows the last position.
    numbers = {position.node: number for number, position in enumerate(review.positions)}
    writing = notation(root)
    for node, number in numbers.items():
        finding = review.findings[number]
        add_property(node, "SBKV", f"{100 * finding.chance:.2f}")  # Sabaki's, for Black
        if review.has_lead:
            add_property(node, "SBKS", f"{finding.lead:.2f}")
        if number:
            _annotate_move(review, number, writing)
        if fate := fates.get(number):
            add_comment(node, f"Miai: {fate.sentence(review.positions[number - 1].game)}")


def synopsis(review: Review) -> str:
    """Sum a review up in a sentence or two."""
    moves, worst = len(review.positions) - 1, ", ".join(map(str, biggest(review.losses)))
    if not moves:
        return "There are no moves, only a position."
    verdict = f"Biggest mistakes, the worst first: {worst}." if worst else "No mistake found."
    return f"{moves} move{'s' if moves > 1 else ''}. {verdict}"


def _annotate_move(review: Review, number: int, writing: Notation) -> None:
    position, finding = review.positions[number], review.findings[number]
    node, loss = position.node, review.losses.get(number)
    if isinstance(position.game, Go):  # never before move one: LizzieYzy would shift them all
        add_property(node, "LZ", _for_lizzie(review, number))
    if not loss or not loss.grade:
        add_comment(node, f"Miai: {_standing(review, finding)}")
        return
    better = review.findings[number - 1].lines[0]
    cost = f"{loss.chance:.0%}" + (f" and {loss.points:.1f} points" if review.has_lead else "")
    verdict = f"{loss.grade.name.title()}, losing {cost}."
    advice = f"{position.game.format_move(better.move)} was better."
    add_comment(node, f"Miai: {verdict} {advice} {_standing(review, finding)}")
    if node.properties.keys().isdisjoint(MOVE_ANNOTATIONS):
        add_property(node, *MARKS[loss.grade])
    if position.fork:
        mover = review.positions[number - 1].game.to_move
        first = _add_line(position.fork, better, mover, writing)
        add_comment(first, f"Miai: Better. {_standing(review, better)}")


def _add_line(fork: Node, line: Line, mover: Colour, writing: Notation) -> Node:
    """Add a line as a variation, and return the node of its first move."""
    nodes = [fork]
    for move in line.moves:
        nodes.append(add_move(nodes[-1], mover.letter, writing.texts[move]))
        mover = mover.opponent
    return nodes[1]


def _introduction(review: Review) -> str:
    start, game = review.findings[0], review.positions[-1].game
    komi = f", at komi {game.komi:g}" if isinstance(game, Go) else ""
    parts = [f"Miai {__version__} reviewed this game with {review.method}{komi}.", synopsis(review)]
    if review.fault:
        parts.append(f"The review stops early ({review.fault}).")
    if len(review.positions) == 1 and start.lines:  # a variation would become the main line
        names = " ".join(map(game.format_move, start.lines[0].moves))
        parts += [f"Best line for {game.to_move.name.title()}: {names}.", _standing(review, start)]
    return " ".join(parts)


def _standing(review: Review, figures: Finding | Line) -> str:
    lead = f", {'B' if figures.lead >= 0 else 'W'}+{abs(figures.lead):.1f}"
    return f"Black wins {figures.chance:.0%}{lead if review.has_lead else ''}."


def _for_lizzie(review: Review, number: int) -> str:
    """The value of LZ: a name, the last mover's win rate and visits, then lz-analyze's lines."""
    (game, turn, *_), finding = review.positions[number], review.findings[number]
    assert turn is not None
    heading = f"Miai {100 * _chance_of(turn.colour, finding):.1f} {finding.visits}"
    if game.to_move is turn.colour:  # Lizzie would take the lines for the opponent's
        return heading
    entries = []
    for line in finding.lines:
        names = [game.format_move(move) for move in line.moves]
        rate = round(LIZZIE_SCALE * _chance_of(game.to_move, line))
        lead = f" scoreMean {game.to_move.sign * line.lead:.2f}" if review.has_lead else ""
        figures = f"visits {line.visits} winrate {rate}{lead}"
        entries.append(f"move {names[0]} {figures} pv {' '.join(names)}")
    return f"{heading}\n{' info '.join(entries)}".strip()


def _chance_of(colour: Colour, figures: Finding | Line) -> float:
    return figures.chance if colour is Colour.BLACK else 1 - figures.chance
