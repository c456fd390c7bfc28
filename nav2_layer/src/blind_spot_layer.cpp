#include "blind_spot_layer.hpp"

#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "pluginlib/class_list_macros.hpp"

namespace cps_nav2_layer
{
namespace
{

using rcl_interfaces::msg::ParameterDescriptor;

constexpr int kWarningPeriodMs = 5000;

/// A costmap node lives in <robot>/<its own name>, but its topics belong to <robot>.
std::string inRobotNamespace(const std::string & topic, const rclcpp_lifecycle::LifecycleNode & node)
{
  const std::string space = node.get_namespace();
  const size_t last = space.rfind('/');
  if (topic.empty() || topic[0] == '/' || topic[0] == '~' ||
    space.substr(last + 1) != node.get_name())
  {
    return topic;
  }
  return space.substr(0, last + 1) + topic;
}

ParameterDescriptor described(const std::string & description)
{
  ParameterDescriptor descriptor;
  descriptor.description = description;
  return descriptor;
}

}  // namespace

BlindSpotLayer::~BlindSpotLayer()
{
  const auto node = node_.lock();
  if (node && parameter_callback_) {
    node->remove_post_set_parameters_callback(parameter_callback_.get());
  }
}

void BlindSpotLayer::onInitialize()
{
  const auto node = node_.lock();
  if (!node) {
    throw std::runtime_error("The costmap's node is gone");
  }
  declareParameters(*node);
  enabled_ = settings_.enabled;
  activated_ = clock_->now();
  parameter_callback_ = node->add_post_set_parameters_callback(
    [this](const std::vector<rclcpp::Parameter> & parameters) {onParameters(parameters);});

  rclcpp::SubscriptionOptions options;
  options.callback_group = callback_group_;
  subscription_ = node->create_subscription<Grid>(
    inRobotNamespace(node->get_parameter(getFullName("topic")).as_string(), *node),
    rclcpp::SensorDataQoS().keep_last(1),
    [this](Grid::ConstSharedPtr grid) {onGrid(std::move(grid));}, options);
  RCLCPP_INFO(logger_, "%s reads %s", name_.c_str(), subscription_->get_topic_name());
}

void BlindSpotLayer::declareParameters(rclcpp_lifecycle::LifecycleNode & node)
{
  const auto declare = [&](const char * name, auto value, const ParameterDescriptor & descriptor) {
      // Parameters outlive the layer when the costmap is cleaned up and configured again.
      if (!node.has_parameter(getFullName(name))) {
        node.declare_parameter(getFullName(name), rclcpp::ParameterValue(value), descriptor);
      }
      onParameters({node.get_parameter(getFullName(name))});
    };
  auto timeout = described("Age in seconds at which a grid is stale");
  timeout.floating_point_range.emplace_back().set__from_value(0.01).set__to_value(3600.0);
  auto max_cost = described("Cost of the grid's highest value");
  max_cost.integer_range.emplace_back().set__from_value(1).set__to_value(
    nav2_costmap_2d::MAX_NON_OBSTACLE);

  const Settings defaults;
  declare("enabled", defaults.enabled, described("Whether the layer adds cost"));
  declare(
    "topic", "blind_spots/grid",
    described("The grid, relative to the robot's namespace; read when the costmap is configured"));
  declare("timeout", defaults.timeout, timeout);
  declare(
    "stop_when_stale", defaults.stop_when_stale,
    described("Whether Nav2 must wait for a fresh grid"));
  declare("max_cost", defaults.max_cost, max_cost);
  declare("mark_unknown", defaults.mark_unknown, described("Whether unknown cells take the cost"));
}

void BlindSpotLayer::onParameters(const std::vector<rclcpp::Parameter> & parameters)
{
  const std::lock_guard lock(mutex_);
  for (const auto & parameter : parameters) {
    const auto & name = parameter.get_name();
    if (name == getFullName("enabled")) {
      settings_.enabled = parameter.as_bool();
    } else if (name == getFullName("timeout")) {
      settings_.timeout = parameter.as_double();
    } else if (name == getFullName("stop_when_stale")) {
      settings_.stop_when_stale = parameter.as_bool();
    } else if (name == getFullName("max_cost")) {
      settings_.max_cost = parameter.as_int();
    } else if (name == getFullName("mark_unknown")) {
      settings_.mark_unknown = parameter.as_bool();
    }
  }
}

void BlindSpotLayer::onGrid(Grid::ConstSharedPtr grid)
{
  if (const auto reason = defect(*grid); !reason.empty()) {
    RCLCPP_WARN_THROTTLE(
      logger_, *clock_, kWarningPeriodMs, "%s ignores a grid: %s", name_.c_str(), reason.c_str());
    return;
  }
  const std::lock_guard lock(mutex_);
  grid_ = std::move(grid);
}

void BlindSpotLayer::activate()
{
  const std::lock_guard lock(mutex_);
  activated_ = clock_->now();
}

void BlindSpotLayer::reset()
{
  // Clearing a costmap does not make a corner safe: the next update draws the grid again.
  const std::lock_guard lock(mutex_);
  current_ = false;
}

bool BlindSpotLayer::isRecent(const rclcpp::Time & time) const
{
  return std::abs(clock_->now().seconds() - time.seconds()) <= settings_.timeout;
}

std::optional<CostPatch> BlindSpotLayer::freshPatch() const
{
  if (!grid_) {
    if (!isRecent(activated_)) {
      RCLCPP_WARN_THROTTLE(
        logger_, *clock_, kWarningPeriodMs, "%s has had no grid on %s: is blind_spots running?",
        name_.c_str(), subscription_->get_topic_name());
    }
    return std::nullopt;
  }
  const rclcpp::Time stamp = grid_->header.stamp;
  if (!isRecent(stamp)) {
    const double age = clock_->now().seconds() - stamp.seconds();
    RCLCPP_WARN_THROTTLE(
      logger_, *clock_, kWarningPeriodMs,
      "%s is stale: the last grid on %s is %.1f s %s. Check blind_spots, its sensor and "
      "use_sim_time", name_.c_str(), subscription_->get_topic_name(), std::abs(age),
      age > 0 ? "old" : "in the future");
    return std::nullopt;
  }
  const auto target = layered_costmap_->getGlobalFrameID();
  const auto & source = grid_->header.frame_id;
  try {
    // A grid often arrives ahead of its transform, and the latest one then serves.
    auto time = tf2_ros::fromRclcpp(stamp);
    if (!tf_->canTransform(target, source, time)) {
      time = tf2::TimePointZero;
    }
    return CostPatch(grid_, tf_->lookupTransform(target, source, time).transform);
  } catch (const tf2::TransformException & error) {
    RCLCPP_WARN_THROTTLE(
      logger_, *clock_, kWarningPeriodMs, "%s cannot place its grid: %s", name_.c_str(),
      error.what());
    return std::nullopt;
  }
}

void BlindSpotLayer::updateBounds(
  double, double, double, double * min_x, double * min_y, double * max_x, double * max_y)
{
  const std::lock_guard lock(mutex_);
  Box bounds{*min_x, *min_y, *max_x, *max_y};
  if (patch_) {
    bounds.include(patch_->box());
  }
  enabled_ = settings_.enabled;
  patch_ = enabled_ ? freshPatch() : std::nullopt;
  if (patch_) {
    bounds.include(patch_->box());
  }
  *min_x = bounds.min_x;
  *min_y = bounds.min_y;
  *max_x = bounds.max_x;
  *max_y = bounds.max_y;

  // With a cost to draw, the layer is current once it is drawn. Nav2 skips updateCosts otherwise.
  if (!patch_ || patch_->box().empty()) {
    current_ = patch_ || !settings_.stop_when_stale;
  }
}

void BlindSpotLayer::updateCosts(
  nav2_costmap_2d::Costmap2D & costmap, int min_i, int min_j, int max_i, int max_j)
{
  const std::lock_guard lock(mutex_);
  if (patch_) {
    patch_->paint(costmap, {min_i, min_j, max_i, max_j}, settings_.max_cost, settings_.mark_unknown);
    current_ = true;
  }
}

}  // namespace cps_nav2_layer

PLUGINLIB_EXPORT_CLASS(cps_nav2_layer::BlindSpotLayer, nav2_costmap_2d::Layer)
