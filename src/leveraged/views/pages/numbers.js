// Scores that hold numbers, under a normal law. As scores/numbers.py and scores/number_scores.py.

// Of a positive definite matrix, by Gauss and Jordan. It takes the matrix's place.
function inverted(matrix) {
  matrix.forEach((pivots, at) => {
    const pivot = pivots[at];
    pivots[at] = 1;
    for (let next = 0; next < pivots.length; next++) pivots[next] /= pivot;
    for (const row of matrix.filter((other) => other !== pivots)) {
      const factor = row[at];
      row[at] = 0;
      for (let next = 0; next < row.length; next++) row[next] -= factor * pivots[next];
    }
  });
  return matrix;
}

class NumberModel {
  constructor(record) {
    Object.assign(this, record);
    for (const key of ["means", "factors", "rests"]) this[key] = unpacked(record[key]);
    this.count = this.factors.length / this.means.length;
  }

  // `texts` holds the answers as they were given, by question.
  given(heard, texts) {
    const { factors, count, rests } = this;
    const values = this.columns.map((question, at) => {
      const value = this.byAnswer[at][heard[question]] ?? NaN, amount = Number(texts[question] ?? NaN);
      return this.areAmounts[at] && isKnown(value + amount) ? amount : value;
    });
    const precision = range(count).map((i) => Float64Array.from(range(count), (j) => Number(i === j)));
    values.forEach((value, at) => isKnown(value) && precision.forEach((row, i) => {
      for (let j = 0; j < count; j++) row[j] += (factors[at * count + i] * factors[at * count + j]) / rests[at];
    }));
    const doubts = inverted(precision), through = (vector) => Float64Array.from(doubts, (row) => dot(row, vector));
    const pulls = values.map((value, at) => (isKnown(value) ? (value - this.means[at]) / rests[at] : 0));
    return { values, doubts, through, places: through(this.along(pulls)) };
  }

  along(weights) {
    return weightedRows(this.factors, this.count, [weights])[0];
  }

  // The mean and the variance of a sum of open features, by these weights.
  moments({ through, places }, weights) {
    const along = this.along(weights), within = dot(weights.map((weight) => weight ** 2), this.rests);
    return [dot(weights, this.means) + dot(along, places), dot(along, through(along)) + within];
  }

  meanError(variance, known) {
    const { calibration } = this;
    const ratio = calibration && interpolated(Math.log1p(known.length), calibration.counts.map(Math.log1p), calibration.chosen);
    return Math.sqrt(variance) * (ratio ?? NORMAL_RATIO);
  }
}

// The mixture still tells whether a case is outside.
class NumberScore extends Score {
  constructor(mixture, record, intervals, model) {
    super(mixture, record, intervals);
    Object.assign(this, record.byNumbers, { model });
  }

  weights(isOpen) {
    const weights = new Float64Array(this.model.means.length);
    this.items.forEach(({ weight, pivot }, at) => (weights[this.places[at]] = isOpen[at] * (pivot === null ? weight : -weight)));
    return weights;
  }

  openWeights({ values }) {
    return this.weights(this.places.map((place) => !isKnown(values[place])));
  }

  drops({ numbers }) {
    const { model } = this, { factors, count, rests } = model, weights = this.openWeights(numbers);
    const along = numbers.through(model.along(weights)), drops = this.mixture.sizes.map(() => 0);
    model.columns.forEach((question, at) => {
      if (isKnown(numbers.values[at]) || !this.firstVariance) return;
      const own = factors.subarray(at * count, (at + 1) * count);
      const variance = dot(own, numbers.through(own)) + rests[at];
      drops[question] += (dot(own, along) + weights[at] * rests[at]) ** 2 / variance / this.firstVariance;
    });
    return drops;
  }

  expectedError({ numbers }, values, known) {
    return this.model.meanError(this.model.moments(numbers, this.openWeights(numbers))[1], known) / this.items.length;
  }

  estimate({ numbers }, values, counted, known) {
    const [mean, error, least, greatest] = this.forecast(numbers, values, counted, known), half = this.model.width * error;
    return [mean, Math.max(mean - half, least), Math.min(mean + half, greatest)];
  }

  // The estimate, its mean absolute error, and the least and the greatest score.
  forecast(numbers, values, counted, known) {
    const { model, items } = this, size = this.size(counted);
    const isOpen = values.map((value, at) => !isKnown(value) && counted[at]), total = sum(values.filter(isKnown));
    const overOpen = (part) => (total + sum(items.map((item, at) => isOpen[at] * part(item, at)))) / size;
    const [expected, variance] = model.moments(numbers, this.weights(isOpen));
    const [least, greatest] = [0, 1].map((side) => overOpen((_, at) => this.ends[at][side]));
    const mean = clip(overOpen(({ weight, pivot }) => weight * (pivot ?? 0)) + expected / size, least, greatest);
    return [mean, model.meanError(variance, known) / size, least, greatest];
  }
}
