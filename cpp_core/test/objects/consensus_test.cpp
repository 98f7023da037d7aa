#include "objects/consensus.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

// A corridor with door frames, and people who stand at these places along it.
Place with_people(const std::vector<double>& frames, const std::vector<double>& people) {
  return [walls = corridor(frames), people](Random& random) -> Vector3 {
    const double pick = random.uniform(0, 20);
    if (pick >= static_cast<double>(people.size())) return walls(random);
    return {people[static_cast<std::size_t>(pick)], random.uniform(-0.25, 0.25),
            random.uniform(-1.1, 0.5)};
  };
}

Objects objects_in(const Place& place, double sensor_x) {
  Cpu cpu(1);
  Random random;
  std::vector<Vector3> cloud(20'000);
  for (Vector3& point : cloud) point = along_x(-sensor_x) * place(random);
  const Points points = as_points(cloud);
  const Tree tree = TreeBuilder({0.2F, 0.1F, true}, cpu).build(points);
  const SourceLeaves leaves = sample_normal_space(tree, kCoarseLeaves, {}, cpu);
  return {points, {}, {deskewed_leaves(leaves, {}, cpu), sliding_way(leaves)}, 5, cpu};
}

const std::vector<double> door_frames = {-6, -3.3, 4.1};

TEST(Structure, ACorridorLeavesOnlyTheMotionAlongItFree) {
  const Objects objects = objects_in(corridor(door_frames), 0);
  const Structure& structure = objects.structure();
  ASSERT_EQ(structure.free_motions().size(), 1);
  EXPECT_GT(std::abs(structure.free_motions()[0].x()), 0.999);
  EXPECT_TRUE(structure.is_enclosed());
  EXPECT_TRUE(structure.contains({3, 1.2F, 0}, 3.2F));
  EXPECT_FALSE(structure.contains({3, 1.08F, 0}, 3.2F));
}

TEST(Objects, DoorFramesAreFixedAndAPersonIsLoose) {
  const Objects objects = objects_in(with_people(door_frames, {-1.5}), 0);
  ASSERT_EQ(objects.all().size(), 7);
  for (const Object& object : objects.all()) {
    const bool is_person = std::abs(object.centre.y()) < 0.5;
    EXPECT_EQ(object.is_loose, is_person);
    EXPECT_EQ(object.weight, is_person ? 0.25F : 1);
  }
}

TEST(Consensus, TheFramesOverruleAFollower) {
  const Objects anchor = objects_in(with_people(door_frames, {-1.5}), 0);
  const Objects scan = objects_in(with_people(door_frames, {-0.7}), 0.8);
  const Consensus consensus = find_consensus(scan, anchor, along_x(0), along_x(0), 5);
  EXPECT_LT(distance(consensus.fit.pose, along_x(0.8)), 0.02);
  EXPECT_TRUE(consensus.overruled);
  EXPECT_EQ(std::count(consensus.labels.begin(), consensus.labels.end(), MotionLabel::kMoving), 1);
  EXPECT_TRUE(find_consensus(scan, anchor, along_x(0), along_x(0.75), 5).is_trusted());
}

TEST(Consensus, AFollowerAloneIsNotTrusted) {
  const Objects anchor = objects_in(with_people({}, {-1.5}), 0);
  const Objects scan = objects_in(with_people({}, {-0.7}), 0.8);
  const Consensus consensus = find_consensus(scan, anchor, along_x(0), along_x(0), 5);
  EXPECT_FALSE(consensus.is_fairly_supported());
  EXPECT_TRUE(consensus.has(MotionLabel::kUnproven));
}

TEST(Consensus, TwoMotionsWithEqualVotesAreRivals) {
  const Objects anchor = objects_in(corridor({-6, -3.3, 4.1, 7}), 0);
  const Objects scan = objects_in(corridor({-6, -3.3, 4.8, 7.7}), 0);
  const Consensus consensus = find_consensus(scan, anchor, along_x(0), along_x(0), 5);
  EXPECT_FALSE(consensus.overruled);
  EXPECT_GT(std::abs(consensus.rival.value_or(Vector6::Zero()).x()), 0.99);
}

}  // namespace
}  // namespace mad_icp
